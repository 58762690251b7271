use std::io::Read;

use gix_hash::ObjectId;

use super::reader::Reader;
use crate::Result;
use crate::process::command::Git;
use crate::refs::revision::Target;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArchiveFormat {
    TarGz,
    Zip,
}

impl ArchiveFormat {
    pub const ALL: [Self; 2] = [Self::TarGz, Self::Zip];

    /// The file extension, which is also git's name for the format.
    pub fn extension(self) -> &'static str {
        match self {
            Self::TarGz => "tar.gz",
            Self::Zip => "zip",
        }
    }
}

impl Reader {
    /// The files of a commit or tree, inside one top folder.
    pub fn archive(
        &self,
        target: Target,
        format: ArchiveFormat,
        top_folder: &str,
    ) -> Result<Box<dyn Read + Send>> {
        let folder = self.opened.folder.clone();
        let id: ObjectId = target.id();
        let args =
            [format!("--format={}", format.extension()), format!("--prefix={top_folder}/"), id.to_string()];
        let key = args.join("\0");
        let start = move || Git::new(&folder).config("tar.umask=0022").arg("archive").args(&args).stream();
        Ok(match target {
            Target::Commit(_) => Box::new(self.opened.spools.join(key, Box::new(start))?),
            // A tree's files get the present time, so no two archives of it are alike.
            _ => Box::new(start()?),
        })
    }
}
