use core::fmt;

/// The answer of [`decide`](crate::decide).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize), serde(rename_all = "snake_case"))]
pub enum Decision {
    /// Go ahead.
    Allow,
    /// Answer exactly as for a repo that does not exist.
    NotFound,
    /// Ask for credentials.
    Unauthorized,
    /// The caller is known, and may not do this.
    Forbidden,
}

impl Decision {
    /// The HTTP status that says this: 200, 404, 401 or 403.
    #[must_use]
    pub const fn http_status(self) -> u16 {
        match self {
            Self::Allow => 200,
            Self::NotFound => 404,
            Self::Unauthorized => 401,
            Self::Forbidden => 403,
        }
    }

    /// Whether this is [`Decision::Allow`].
    #[must_use]
    pub const fn is_allowed(self) -> bool {
        matches!(self, Self::Allow)
    }
}

/// A [`Decision`] other than `Allow`, as an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Denial {
    /// See [`Decision::NotFound`].
    NotFound,
    /// See [`Decision::Unauthorized`].
    Unauthorized,
    /// See [`Decision::Forbidden`].
    Forbidden,
}

impl Denial {
    /// The HTTP status that says this: 404, 401 or 403.
    #[must_use]
    pub fn http_status(self) -> u16 {
        Decision::from(self).http_status()
    }
}

impl From<Denial> for Decision {
    fn from(denial: Denial) -> Self {
        match denial {
            Denial::NotFound => Self::NotFound,
            Denial::Unauthorized => Self::Unauthorized,
            Denial::Forbidden => Self::Forbidden,
        }
    }
}

impl fmt::Display for Denial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "not found",
            Self::Unauthorized => "credentials are required",
            Self::Forbidden => "not permitted",
        })
    }
}

impl core::error::Error for Denial {}
