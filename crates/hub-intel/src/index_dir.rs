//! The folder in which one repository's index is kept.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;
use twox_hash::XxHash3_64;

/// Raise it with any change to what is stored or how it is worked out. Indexes of another format are built anew.
const FORMAT: u64 = 3;

pub struct IndexDir(PathBuf);

/// A value that has a file of its own: the format, a checksum, and the value.
pub trait Stored: Serialize + DeserializeOwned {
    const FILE_NAME: &'static str;
}

/// A file whose value has not been read yet.
pub struct Opened<T> {
    file: File,
    /// Tells one value from another.
    pub checksum: u64,
    _value: std::marker::PhantomData<T>,
}

impl IndexDir {
    /// The folder is made when needed. Its parent is not, so that a repository that was removed stays so.
    pub fn at(folder: PathBuf) -> Self {
        Self(folder)
    }

    /// `None` if there is no such value, or none of this format.
    pub fn open<T: Stored>(&self) -> io::Result<Option<Opened<T>>> {
        let mut header = [[0; 8]; 2];
        let opened = File::open(self.0.join(T::FILE_NAME))
            .and_then(|mut file| file.read_exact(header.as_flattened_mut()).map(|()| file));
        let [format, checksum] = header.map(u64::from_le_bytes);
        match opened {
            Ok(file) => {
                Ok((format == FORMAT).then_some(Opened { file, checksum, _value: std::marker::PhantomData }))
            }
            Err(error) if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::UnexpectedEof) => Ok(None),
            Err(error) => Err(error),
        }
    }

    pub fn load<T: Stored>(&self) -> io::Result<Option<T>> {
        Ok(self.open()?.map(Opened::read).transpose()?.flatten().map(|(value, _)| value))
    }

    /// Readers see the old value or the new one. It is not synced: after a crash, the checksum tells.
    pub(crate) fn save<T: Stored>(&self, value: &T) -> io::Result<()> {
        let body = postcard::to_stdvec(value).map_err(io::Error::other)?;
        let header = [FORMAT, XxHash3_64::oneshot(&body)].map(u64::to_le_bytes);
        fs::create_dir(&self.0)
            .or_else(|error| if error.kind() == ErrorKind::AlreadyExists { Ok(()) } else { Err(error) })?;
        let draft = self.0.join(format!("{}.new", T::FILE_NAME));
        io::copy(&mut header.as_flattened().chain(body.as_slice()), &mut File::create(&draft)?)?;
        fs::rename(draft, self.0.join(T::FILE_NAME))
    }

    pub(crate) fn remove<T: Stored>(&self) -> io::Result<()> {
        fs::remove_file(self.0.join(T::FILE_NAME))
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }
}

impl<T: Stored> Opened<T> {
    /// The value and the size of its file, or `None` if that is damaged.
    pub fn read(mut self) -> io::Result<Option<(T, usize)>> {
        let mut body = Vec::new();
        self.file.read_to_end(&mut body)?;
        let is_whole = XxHash3_64::oneshot(&body) == self.checksum;
        Ok(is_whole.then(|| postcard::from_bytes(&body).ok()).flatten().map(|value| (value, body.len())))
    }
}
