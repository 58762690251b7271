//! A real Gitea on a loopback port, which calls nobody.

use std::fs::{self, File};
use std::net::TcpListener;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};

use diesel::connection::SimpleConnection;
use diesel::{Connection, SqliteConnection};
use serde_json::Value;
use tempfile::TempDir;

use crate::programs::{find_on_path, has_program};
use crate::{Answer, Caller, eventually};

/// Gitea does not run as root.
const NOBODY: u32 = 65_534;

pub struct Gitea {
    process: Child,
    folder: TempDir,
    pub url: String,
}

/// An account there, with a token that may do everything.
pub struct GiteaUser {
    client: Caller,
    pub name: String,
    pub token: String,
}

impl Gitea {
    /// `None` if it is not installed. `settings` are added to its `app.ini`.
    pub fn start(settings: &str) -> Option<Self> {
        has_program("gitea").then_some(())?;
        let folder = tempfile::tempdir().unwrap();
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let url = format!("http://127.0.0.1:{port}");
        let data = folder.path().display();
        let config = format!(
            "RUN_MODE = prod\n\
             [server]\nHTTP_ADDR = 127.0.0.1\nHTTP_PORT = {port}\nROOT_URL = {url}/\nDISABLE_SSH = true\n\
             OFFLINE_MODE = true\nLFS_START_SERVER = true\n\
             [database]\nDB_TYPE = sqlite3\nPATH = {data}/gitea.db\nSQLITE_JOURNAL_MODE = WAL\nSQLITE_TIMEOUT = 30000\n\
             [repository]\nROOT = {data}/repos\n\
             [security]\nINSTALL_LOCK = true\n\
             [picture]\nDISABLE_GRAVATAR = true\nENABLE_FEDERATED_AVATAR = false\n\
             [cron.update_checker]\nENABLED = false\n\
             [actions]\nENABLED = false\n\
             [log]\nLEVEL = Warn\n{settings}"
        );
        fs::write(folder.path().join("app.ini"), config).unwrap();
        if rustix::process::geteuid().is_root() {
            for path in [folder.path().into(), folder.path().join("app.ini")] {
                std::os::unix::fs::chown::<PathBuf>(path, Some(NOBODY), Some(NOBODY)).unwrap();
            }
        }
        let log = File::create(folder.path().join("output")).unwrap();
        let process =
            command(folder.path()).arg("web").stderr(log.try_clone().unwrap()).stdout(log).spawn().unwrap();
        let client = Caller::anonymous(&url, &url);
        let gitea = Self { process, folder, url };
        eventually("Gitea starts", || {
            client.try_send("GET", "/api/healthz", &[], b"").is_ok_and(|it| it.status == 200)
        });
        Some(gitea)
    }

    pub fn user(&self, name: &str) -> GiteaUser {
        let arguments = format!(
            "admin user create --username {name} --email {name}@example.com --random-password \
             --must-change-password=false --access-token --access-token-scopes all"
        );
        let output = command(self.folder.path()).args(arguments.split(' ')).output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        let token = said.split_whitespace().find(|word| word.len() == 40);
        assert!(token.is_some(), "{said} {}", String::from_utf8_lossy(&output.stderr));
        GiteaUser {
            client: Caller::anonymous(&self.url, &self.url),
            name: name.into(),
            token: token.unwrap().into(),
        }
    }

    pub fn id(&self) -> u32 {
        self.process.id()
    }

    /// For making in a moment what would take its API minutes.
    pub fn execute(&self, sql: &str) {
        let mut conn =
            SqliteConnection::establish(&self.folder.path().join("gitea.db").to_string_lossy()).unwrap();
        conn.batch_execute(&format!("PRAGMA busy_timeout = 30000; {sql}")).unwrap();
    }

    /// It holds `gitea.db`, and the repos under `repos`.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }
}

impl GiteaUser {
    /// `path` is below the API's root. It must succeed.
    #[track_caller]
    pub fn call(&self, method: &str, path: &str, body: &Value) -> Value {
        let answer = self.send(method, path, "application/json", body.to_string().as_bytes());
        serde_json::from_slice(&answer.body).unwrap_or_default()
    }

    #[track_caller]
    pub fn upload(&self, path: &str, name: &str, content: &[u8]) -> Value {
        let head = format!(
            "--part\r\nContent-Disposition: form-data; name=\"attachment\"; filename=\"{name}\"\r\n\r\n"
        );
        let body = [head.as_bytes(), content, b"\r\n--part--\r\n"].concat();
        self.send("POST", &format!("{path}/assets"), "multipart/form-data; boundary=part", &body).json()
    }

    pub fn git_url(&self, repo: &str) -> String {
        format!(
            "{}/{repo}.git",
            self.client.address().replace("//", &format!("//{}:{}@", self.name, self.token))
        )
    }

    #[track_caller]
    fn send(&self, method: &str, path: &str, content_type: &str, body: &[u8]) -> Answer {
        let authorization = format!("token {}", self.token);
        let headers = [("authorization", authorization.as_str()), ("content-type", content_type)];
        let send = || self.client.send(method, &format!("/api/v1/{path}"), &headers, body);
        let answer = std::cell::RefCell::new(None);
        // Gitea works out in the background whether a pull request can be merged.
        eventually("Gitea is ready", || {
            !answer.borrow_mut().insert(send()).text().contains("try again later")
        });
        let answer = answer.into_inner().unwrap();
        assert!((200..300).contains(&answer.status), "{method} {path}: {answer:?}");
        answer
    }
}

impl Drop for Gitea {
    fn drop(&mut self) {
        self.process.kill().ok();
        self.process.wait().ok();
    }
}

fn command(folder: &Path) -> Command {
    let mut gitea = Command::new(find_on_path("gitea".as_ref()).unwrap().canonicalize().unwrap());
    gitea
        .env_clear()
        .env("PATH", std::env::var_os("PATH").unwrap())
        .env("HOME", folder)
        .env("USER", "nobody");
    gitea.current_dir(folder).arg("--work-path").arg(folder).arg("--config").arg(folder.join("app.ini"));
    if rustix::process::geteuid().is_root() {
        gitea.uid(NOBODY).gid(NOBODY);
    }
    gitea
}
