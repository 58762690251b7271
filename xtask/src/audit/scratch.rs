//! Things made for one allowed write to change or delete, each when the call first names it.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hub_testkit::Caller;
use serde_json::json;

use super::actor::AccountFixtures;
use super::seed;
use super::world::{Target, World};

pub(super) struct ScratchFixtures<'a> {
    world: &'a World,
    target: &'a Target,
    /// Only its author may edit a text, so the caller makes what it will edit.
    author: &'a Caller,
    made: RefCell<BTreeMap<String, String>>,
    pub(super) account_fixtures: AccountFixtures,
}

impl<'a> ScratchFixtures<'a> {
    pub(super) fn new(world: &'a World, target: &'a Target, author: &'a Caller) -> Self {
        Self { world, target, author, made: RefCell::default(), account_fixtures: AccountFixtures::default() }
    }

    /// `None` for a parameter that names nothing of the kind.
    pub(super) fn get(&self, name: &str) -> Option<String> {
        let known = self.made.borrow().get(name).cloned();
        let value = known.or_else(|| self.make(name))?;
        self.made.borrow_mut().insert(name.to_owned(), value.clone());
        Some(value)
    }

    fn make(&self, name: &str) -> Option<String> {
        let Self { world, target, author, .. } = self;
        let at = |path: &str| format!("{}/{path}", target.api_path());
        let fresh = || world.new_name();
        Some(match name {
            "issue" => author.create(&at("issues"), &json!({"title": fresh()}), "number"),
            "from_branch" => {
                let branch = fresh();
                let push = target.content.push_of(&target.content.proposed, &format!("refs/heads/{branch}"));
                world
                    .owner
                    .send("POST", &format!("{}/git-receive-pack", target.path()), &[], &push)
                    .expect_saying(200, "ok refs/");
                branch
            }
            "proposal" => author.create(
                &at("proposals"),
                &json!({"title": fresh(), "from_branch": self.get("from_branch")?}),
                "number",
            ),
            "comment" => {
                let kind = if self.made.borrow().contains_key("issue") { "issue" } else { "proposal" };
                author.create(
                    &at(&format!("{kind}s/{}/comments", self.get(kind)?)),
                    &json!({"body": fresh()}),
                    "id",
                )
            }
            "tag" => author.create(
                &at("releases"),
                &json!({"tag": fresh(), "target": "HEAD", "draft": true}),
                "tag",
            ),
            "file_name" => {
                seed::upload(author, &at(&format!("releases/{}/assets/old.bin", self.get("tag")?)), "bytes");
                "old.bin".into()
            }
            // The copy has the symbol once it is indexed.
            "symbol" => {
                world.hub.wait_for_jobs();
                return None;
            }
            "mist" => author.create(&at("mists"), &json!({"filename": fresh(), "content": "text"}), "id"),
            "session" => author.create(&at("sessions"), &json!({"intent": fresh()}), "id"),
            _ => return None,
        })
    }
}
