//! That nothing is served beside the route table. The table is actix's default service, so it has no other routes.

use actix_web::introspection::IntrospectionTree;
use actix_web::web::{self, ServiceConfig};
use anyhow::Result;
use hub_testkit::TestHub;
use serde::Deserialize;

use super::{Check, Report};

const PROBE: &str = "/.audit-router";

#[derive(Deserialize)]
struct Mounted {
    full_path: String,
    methods: Vec<String>,
}

/// Actix shows its routes only to a handler, so the audited server gets this one more.
pub fn mount_probe(config: &mut ServiceConfig) {
    config.route(PROBE, web::get().to(async |tree: web::Data<IntrospectionTree>| tree.report_as_json()));
}

pub(super) fn check(hub: &TestHub, report: &mut Report) -> Result<()> {
    let resources: Vec<Mounted> = serde_json::from_slice(&hub.anonymous().get(PROBE).body)?;
    let is_blind = resources.iter().all(|resource| resource.full_path != PROBE);
    report.judge(Check::Router, "the fixture", is_blind.then(|| "actix does not list the probe".into()));
    for Mounted { full_path, methods } in resources.into_iter().filter(|resource| resource.full_path != PROBE)
    {
        let methods = if methods.is_empty() { "ANY".to_owned() } else { methods.join(", ") };
        report.judge(
            Check::Router,
            format!("{methods} {full_path}"),
            Some("is mounted, and is not in the table, so nothing gates it".into()),
        );
    }
    Ok(())
}
