use gix::ObjectId;

use crate::Result;
use crate::command::Stream;
use crate::reader::Reader;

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
    pub fn archive(&self, id: ObjectId, format: ArchiveFormat, top_folder: &str) -> Result<Stream> {
        let (format, prefix) =
            (format!("--format={}", format.extension()), format!("--prefix={top_folder}/"));
        self.git().config("tar.umask=0022").args(["archive", &format, &prefix, &id.to_string()]).stream()
    }
}
