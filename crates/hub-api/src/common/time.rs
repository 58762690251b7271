use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

/// The years 1 to 9999, which RFC 3339 can write.
const WRITABLE_SECONDS: (i64, i64) = (-62_135_596_800, 253_402_207_200);

/// An RFC 3339 time in UTC.
#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[schema(value_type = String, format = DateTime)]
pub struct Time(pub Timestamp);

impl Time {
    /// A commit may claim any time at all.
    pub(crate) fn claimed(seconds: i64) -> Self {
        Self(
            Timestamp::from_second(seconds.clamp(WRITABLE_SECONDS.0, WRITABLE_SECONDS.1)).unwrap_or_default(),
        )
    }
}
