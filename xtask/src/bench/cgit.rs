//! Debian's cgit and `git http-backend`, behind nginx and fcgiwrap, on the hub's own copy of the repo.

use std::fs;
use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use hub_testkit::Caller;
use rustix::process::{Pid, Signal, kill_process_group};
use tempfile::TempDir;

const PROGRAM: &str = "/usr/lib/cgit/cgit.cgi";
const HIGHLIGHTER: &str = "/usr/lib/cgit/filters/syntax-highlighting.sh";
const PACKAGES: &str = "apt-get install cgit nginx-light fcgiwrap highlight";

pub(super) const CACHED: &str = "/cached/repo";
pub(super) const UNCACHED: &str = "/uncached/repo";

pub(super) struct Cgit {
    url: String,
    processes: Vec<Child>,
    folder: TempDir,
}

impl Cgit {
    pub(super) fn start(repo: &Path) -> Result<Self> {
        let has_highlight = Command::new("highlight").arg("--version").output().is_ok();
        ensure!(Path::new(PROGRAM).exists() && has_highlight, "cgit or highlight is missing: {PACKAGES}");
        let folder = tempfile::tempdir()?;
        let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
        let root = folder.path().display().to_string();
        let cores = std::thread::available_parallelism()?.get();
        for part in ["cache", "git", "static"] {
            fs::create_dir(folder.path().join(part))?;
        }
        symlink(repo, folder.path().join("git/repo.git"))?;
        let mut locations = String::new();
        for (name, cache_size) in [("cached", 10_000), ("uncached", 0)] {
            let settings = format!(
                "cache-root={root}/cache\ncache-size={cache_size}\nvirtual-root=/{name}/\nenable-blame=1\n\
                 source-filter={HIGHLIGHTER}\nrepo.url=repo\nrepo.path={}\n",
                repo.display()
            );
            fs::write(folder.path().join(name), settings)?;
            locations +=
                &location(name, &root, PROGRAM, &format!("fastcgi_param CGIT_CONFIG {root}/{name};"));
        }
        let git_programs = String::from_utf8(Command::new("git").arg("--exec-path").output()?.stdout)?;
        let backend = format!(
            "fastcgi_param GIT_PROJECT_ROOT {root}/git; fastcgi_param GIT_HTTP_EXPORT_ALL 1; \
             fastcgi_param REMOTE_USER bench; fastcgi_buffering off; fastcgi_request_buffering off;"
        );
        locations += &location("git", &root, &format!("{}/git-http-backend", git_programs.trim()), &backend);
        let user = if folder.path().metadata()?.uid() == 0 { "user root;" } else { "" };
        let buffers = ["client_body", "fastcgi", "proxy", "scgi", "uwsgi"]
            .map(|kind| format!("{kind}_temp_path {root}/{kind};"))
            .concat();
        // The level of compression is the hub's.
        let nginx = format!(
            "{user} daemon off; pid {root}/pid; worker_processes {cores}; events {{}} http {{ {buffers} access_log off; \
             gzip on; gzip_comp_level 2; sendfile on; client_max_body_size 0; keepalive_requests 1000000; \
             server {{ listen {address}; {locations} location /static/ {{ root {root}; gzip_static always; }} }} }}"
        );
        fs::write(folder.path().join("nginx.conf"), nginx)?;

        let mut cgit = Self { url: format!("http://{address}"), processes: Vec::new(), folder };
        cgit.spawn("fcgiwrap", &["-c", &(cores * 4).to_string(), "-s", &format!("unix:{root}/socket")])?;
        cgit.spawn("nginx", &["-c", &format!("{root}/nginx.conf"), "-e", &format!("{root}/errors")])?;
        let started = Instant::now();
        while TcpStream::connect(address).is_err() || !cgit.folder.path().join("socket").exists() {
            ensure!(started.elapsed() < Duration::from_secs(10), "nginx or fcgiwrap did not start");
            std::thread::sleep(Duration::from_millis(20));
        }
        Ok(cgit)
    }

    pub(super) fn caller(&self) -> Caller {
        Caller::anonymous(&self.url, &self.url)
    }

    /// The folder and the URL of a repo of `git http-backend`. The one named `repo` is the hub's.
    pub(super) fn backend(&self, name: &str) -> (PathBuf, String) {
        (self.folder.path().join(format!("git/{name}.git")), format!("{}/git/{name}.git", self.url))
    }

    /// Returns the path at which nginx serves these gzipped bytes as they are.
    pub(super) fn publish(&self, name: usize, gzipped: &[u8]) -> Result<String> {
        fs::write(self.folder.path().join(format!("static/{name}.gz")), gzipped)?;
        Ok(format!("/static/{name}"))
    }

    fn spawn(&mut self, program: &str, args: &[&str]) -> Result<()> {
        let mut command = Command::new(Path::new("/usr/sbin").join(program));
        command.args(args).env_clear().env("PATH", "/usr/bin:/bin").env("HOME", self.folder.path());
        let child = command.stderr(Stdio::null()).process_group(0).spawn();
        self.processes.push(child.with_context(|| format!("{program} is missing: {PACKAGES}"))?);
        Ok(())
    }
}

impl Drop for Cgit {
    fn drop(&mut self) {
        for process in &mut self.processes {
            kill_process_group(Pid::from_child(process), Signal::KILL).ok();
            process.wait().ok();
        }
    }
}

fn location(name: &str, root: &str, program: &str, settings: &str) -> String {
    format!(
        "location ~ ^/{name}(/.*)$ {{ fastcgi_pass unix:{root}/socket; fastcgi_param SCRIPT_FILENAME {program}; \
         fastcgi_param PATH_INFO $1; fastcgi_param QUERY_STRING $args; fastcgi_param REQUEST_METHOD $request_method; \
         fastcgi_param CONTENT_TYPE $content_type; fastcgi_param CONTENT_LENGTH $content_length if_not_empty; {settings} }}"
    )
}
