//! What the hub sends unasked. A mail server and a webhook receiver stand outside it, and are searched for markers.
//!
//! For each way in which access ends, one message is held on its way while that happens, and then refused, so that it
//! waits for a retry. Another is queued behind it, and a third event comes afterwards. None of them may arrive.

use hub_testkit::{Caller, Options, Reception, Sink, TestHub, WorkTree, eventually};
use serde_json::json;

use super::{Check, Report, Subject};

/// It is in the repo's name and in every text.
const MARKER: &str = "zq";
const REPO: &str = "/acme/zqname";
const API: &str = "/api/repos/acme/zqname";
/// Loses access.
const LEAVER: &str = "lea";
/// Keeps it, and so shows that there was something to send.
const KEEPER: &str = "kim";
/// Never has any, unless the repo is public.
const OUTSIDER: &str = "otto";
const INBOX_PATHS: [&str; 6] = [
    "/",
    "/notifications",
    "/api/notifications?show=all",
    "/api/notifications/events",
    "/api/notifications/waiting",
    "/account/mail",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Ending {
    RemovedCollaborator,
    LeftTeam,
    RemovedOwner,
    Suspension,
    GoingPrivate,
    Transfer,
}

struct Stage {
    hub: TestHub,
    mail: Sink,
    webhooks: Sink,
    owner: Caller,
    leaver: Caller,
    keeper: Caller,
    outsider: Caller,
    ending: Ending,
}

pub(super) fn check(subject: &Subject, report: &mut Report) {
    use Ending::*;
    // Most of the time goes into waiting for retries, so each has a hub of its own.
    let cases: Vec<_> = std::thread::scope(|scope| {
        let running = [RemovedCollaborator, LeftTeam, RemovedOwner, Suspension, GoingPrivate, Transfer]
            .map(|ending| scope.spawn(move || (ending, Stage::new(subject, ending).play())));
        running.map(|part| part.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))).into()
    });
    for (ending, faults) in cases {
        faults.into_iter().for_each(|fault| report.judge(Check::Sinks, format!("{ending:?}"), fault));
    }
}

fn address(handle: &str) -> String {
    format!("{handle}@hub.test")
}

impl Stage {
    fn new(subject: &Subject, ending: Ending) -> Self {
        let mail = Sink::for_mail();
        let hub = TestHub::with(Options {
            routes: subject.routes.clone(),
            outbound: mail.outbound(),
            ..Options::default()
        });
        let owner = hub.administrator("alice");
        let [leaver, keeper, outsider] = [LEAVER, KEEPER, OUTSIDER].map(|handle| {
            let person = hub.user(handle);
            mail.confirm(&person, &address(handle), "all");
            person
        });
        let stage =
            Self { hub, mail, webhooks: Sink::for_webhooks(), owner, leaver, keeper, outsider, ending };
        stage.let_in();
        stage
    }

    fn let_in(&self) {
        let Self { owner, ending, .. } = self;
        let visibility = if *ending == Ending::GoingPrivate { "public" } else { "private" };
        owner.post("/api/orgs", &json!({"handle": "acme"})).expect(201);
        owner
            .post("/api/repos", &json!({"owner": "acme", "name": "zqname", "visibility": visibility}))
            .expect(201);
        owner.grant(REPO, KEEPER, "write");
        let member = |role| owner.put(&format!("/api/orgs/acme/members/{LEAVER}"), &json!({"role": role}));
        match ending {
            Ending::RemovedCollaborator => owner.grant(REPO, LEAVER, "read"),
            Ending::LeftTeam => {
                member("member");
                owner.put("/api/orgs/acme/teams/dev", &json!({}));
                owner.put(&format!("/api/orgs/acme/teams/dev/members/{LEAVER}"), &json!({}));
                owner.json("PUT", &format!("{API}/teams/dev"), &json!({"role": "read"})).expect(200);
            }
            Ending::RemovedOwner | Ending::Suspension | Ending::Transfer => {
                member("owner");
                self.add_webhook(&self.leaver, API, LEAVER);
            }
            Ending::GoingPrivate => {}
        }
        self.add_webhook(
            &self.outsider,
            &format!("/api/repos{}", self.outsider.create_repo("own", "private")),
            OUTSIDER,
        );
        for watcher in [&self.leaver, &self.keeper] {
            watcher.put(&format!("{API}/watch"), &json!({"level": "all"}));
        }
    }

    fn add_webhook(&self, maker: &Caller, api: &str, path: &str) {
        let events = ["push", "issues", "issue_comment", "pull_request", "release"];
        maker
            .post(
                &format!("{api}/webhooks"),
                &json!({"url": self.webhooks.url(&format!("/{path}")), "events": events}),
            )
            .expect(201);
    }

    /// Returns the repo's address in the API afterwards.
    fn end_access(&self) -> &'static str {
        let owner = &self.owner;
        let answer = match self.ending {
            Ending::RemovedCollaborator => owner.delete(&format!("{API}/collaborators/{LEAVER}")),
            Ending::LeftTeam => owner.delete(&format!("/api/orgs/acme/teams/dev/members/{LEAVER}")),
            Ending::RemovedOwner => owner.delete(&format!("/api/orgs/acme/members/{LEAVER}")),
            Ending::Suspension => {
                owner.json("PUT", &format!("/api/admin/users/{LEAVER}/suspension"), &json!({}))
            }
            Ending::GoingPrivate => owner.json("PATCH", API, &json!({"visibility": "private"})),
            Ending::Transfer => owner.post(&format!("{API}/transfer"), &json!({"to": "alice"})),
        };
        assert!(answer.status < 300, "{:?}: {answer:?}", self.ending);
        if self.ending == Ending::Transfer { "/api/repos/alice/zqname" } else { API }
    }

    fn open_issue(&self, api: &str, title: &str) {
        let outsider = if self.ending == Ending::GoingPrivate && title != "zqafter" { "" } else { OUTSIDER };
        let issue = json!({"title": title, "body": format!("zqbody @{LEAVER} @{KEEPER} @{outsider}")});
        self.owner.post(&format!("{api}/issues"), &issue).expect(201);
    }

    /// Each is one case, with its fault if it has one.
    fn play(&self) -> Vec<Option<String>> {
        let has_webhook = matches!(self.ending, Ending::RemovedOwner | Ending::Suspension | Ending::Transfer);
        let channels = [(&self.mail, address(LEAVER)), (&self.webhooks, format!("/{LEAVER}"))];
        let channels = Vec::from_iter(channels.into_iter().take(1 + usize::from(has_webhook)));
        let attempts = || channels.iter().map(|(sink, to)| sink.sent_to(to).len()).sum::<usize>();

        channels.iter().for_each(|(sink, to)| sink.set(to, Reception::Stall));
        self.open_issue(API, "zqheld");
        channels.iter().for_each(|(sink, to)| drop(sink.wait_for(to, "zqheld")));
        self.open_issue(API, "zqqueued");
        let is_told = |title| self.leaver.get("/api/notifications").text().contains(title);
        eventually("the second event is dispatched", || is_told("zqqueued"));
        let api = self.end_access();
        let before = attempts();
        channels.iter().for_each(|(sink, to)| sink.set(to, Reception::Refuse));

        self.open_issue(api, "zqafter");
        let tree = WorkTree::init("main");
        tree.write("zqfile", "zqtext").commit("zqsubject");
        tree.push(&self.owner.git_url(api.trim_start_matches("/api/repos")));
        self.owner.post(&format!("{api}/releases"), &json!({"tag": "zqtag", "target": "main"})).expect(201);
        self.hub.wait_for_jobs();
        let queued = "SELECT id AS value FROM mails UNION SELECT id FROM deliveries WHERE due_at IS NOT NULL";
        eventually("the retries are due", || attempts() > before || self.hub.ask(queued).is_empty());

        let mut faults =
            vec![(attempts() > before).then(|| format!("{LEAVER} is sent more after her access has ended"))];
        for text in ["zqheld", "zqqueued", "zqafter", "zqtag"] {
            let has_it = self.mail.sent_to(&address(KEEPER)).iter().any(|mail| mail.body.contains(text));
            faults.push(
                (!has_it).then(|| format!("{KEEPER} is not mailed `{text}`, so the silence proves nothing")),
            );
        }
        let to_outsider =
            [self.mail.sent_to(&address(OUTSIDER)), self.webhooks.sent_to(&format!("/{OUTSIDER}"))].concat();
        let leak = to_outsider.iter().find(|sent| sent.everything().contains(MARKER));
        faults.push(leak.map(|sent| format!("{OUTSIDER} is sent {:.200}", sent.body)));
        faults.extend(self.inbox_faults());
        faults
    }

    fn inbox_faults(&self) -> Vec<Option<String>> {
        let mut faults = Vec::new();
        let shows_marker = |person: &Caller, path: &str| person.get(path).text().contains(MARKER);
        faults.push(
            (!shows_marker(&self.keeper, "/notifications")).then(|| format!("{KEEPER}'s inbox is empty")),
        );
        for (handle, person) in [(LEAVER, &self.leaver), (OUTSIDER, &self.outsider)] {
            for path in INBOX_PATHS {
                let is_counted = person.get(path).text().contains("unread-count");
                let is_leak = is_counted || shows_marker(person, path);
                faults.push(is_leak.then(|| format!("{path} shows {handle} a title or a count")));
            }
        }
        faults
    }
}
