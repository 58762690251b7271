//! The index as pages read it.

use serde::{Deserialize, Serialize};

use crate::facts::Coverage;
use crate::findings::Findings;
use crate::history::History;
use crate::oid::Oid;
use crate::symbols::Graph;

#[derive(Serialize, Deserialize)]
pub struct Index {
    pub commit: Oid,
    pub coverage: Coverage,
    pub graph: Graph,
    pub history: History,
    pub findings: Findings,
}
