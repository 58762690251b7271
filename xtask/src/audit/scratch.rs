//! Things made for one allowed write to change or delete, each when the call first names it.

use std::cell::RefCell;
use std::collections::BTreeMap;

use hub_testkit::Caller;

use super::actor::{AccountFixtures, OWNER, WRITER};
use super::fixtures::{FEATURES, Scratch, Seeder};
use super::world::{Target, World};

pub(super) struct ScratchFixtures<'a> {
    world: &'a World,
    target: &'a Target,
    author: &'a Caller,
    made: RefCell<BTreeMap<String, String>>,
    pub(super) account_fixtures: AccountFixtures,
}

impl<'a> ScratchFixtures<'a> {
    pub(super) fn new(world: &'a World, target: &'a Target, author: &'a Caller) -> Self {
        Self { world, target, author, made: RefCell::default(), account_fixtures: AccountFixtures::default() }
    }
}

impl Scratch for ScratchFixtures<'_> {
    fn repo(&self) -> Seeder<'_> {
        self.target.seeder(self.author)
    }

    fn colleague(&self) -> (Caller, &'static str) {
        let is_owner = self.author.get_json("/api/user").get("handle").is_some_and(|handle| handle == OWNER);
        let handle = if is_owner { WRITER } else { OWNER };
        (self.world.person(handle), handle)
    }

    fn new_name(&self) -> String {
        self.world.new_name()
    }

    fn get(&self, name: &str) -> Option<String> {
        let known = self.made.borrow().get(name).cloned();
        let value = known.or_else(|| FEATURES.iter().find_map(|feature| feature.make(self, name)))?;
        self.made.borrow_mut().insert(name.to_owned(), value.clone());
        Some(value)
    }

    fn has_made(&self, name: &str) -> bool {
        self.made.borrow().contains_key(name)
    }

    fn new_branch(&self) -> String {
        let Target { content, .. } = self.target;
        let branch = self.new_name();
        let push = content.push_of(&content.proposed, &format!("refs/heads/{branch}"));
        let path = format!("{}/git-receive-pack", self.target.path());
        self.world.owner.send("POST", &path, &[], &push).expect_saying(200, "ok refs/");
        branch
    }

    fn wait_for_jobs(&self) {
        self.world.hub.wait_for_jobs();
    }
}
