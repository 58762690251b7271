/// Whether outsiders may know that a repo exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Visibility {
    /// Anyone may read it.
    Public,
    /// To outsiders it looks like a repo that does not exist.
    #[default]
    Private,
}

impl Visibility {
    /// Reads a stored value. Anything but exactly `public` is private, so damaged data hides a repo.
    #[must_use]
    pub fn from_stored(value: &str) -> Self {
        if value == Self::Public.as_str() { Self::Public } else { Self::Private }
    }

    /// The value to store: `public` or `private`.
    #[must_use]
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Public => "public",
            Self::Private => "private",
        }
    }
}
