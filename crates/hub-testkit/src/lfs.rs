//! LFS objects, without the LFS client.

use sha2::{Digest, Sha256};

use crate::{Answer, Caller};

pub fn lfs_oid(content: &[u8]) -> String {
    hex::encode(Sha256::digest(content))
}

pub fn lfs_pointer(content: &[u8]) -> String {
    format!(
        "version https://git-lfs.github.com/spec/v1\noid sha256:{}\nsize {}\n",
        lfs_oid(content),
        content.len()
    )
}

impl Caller {
    /// `repo` is its path.
    pub fn put_lfs_object(&self, repo: &str, content: &[u8]) -> Answer {
        self.send("PUT", &format!("{repo}.git/info/lfs/objects/{}", lfs_oid(content)), &[], content)
    }

    /// `repo` is its path.
    pub fn get_lfs_object(&self, repo: &str, oid: &str) -> Answer {
        self.get(&format!("{repo}.git/info/lfs/objects/{oid}"))
    }
}
