//! The table against what actix says it has mounted.

use std::collections::BTreeSet;

use actix_web::introspection::IntrospectionTree;
use actix_web::web::{self, ServiceConfig};
use anyhow::Result;
use hub_http::Route;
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

pub(super) fn check(hub: &TestHub, routes: &[Route], report: &mut Report) -> Result<()> {
    let resources: Vec<Mounted> = serde_json::from_slice(&hub.anonymous().get(PROBE).body)?;
    let mut mounted = BTreeSet::new();
    for Mounted { full_path, methods } in resources.into_iter().filter(|resource| resource.full_path != PROBE)
    {
        let methods = if methods.is_empty() { vec!["ANY".to_owned()] } else { methods };
        mounted.extend(methods.iter().map(|method| format!("{method} {full_path}")));
    }
    let in_router_syntax = |route: &Route| format!("{} {}", route.method(), route.pattern().for_router());
    for route in routes {
        let is_mounted = mounted.contains(&in_router_syntax(route));
        report.judge(
            Check::Router,
            route,
            (!is_mounted).then(|| "is in the table, and is not mounted".into()),
        );
    }
    for stray in mounted.difference(&routes.iter().map(in_router_syntax).collect()) {
        report.judge(
            Check::Router,
            stray,
            Some("is mounted, and is not in the table, so nothing gates it".into()),
        );
    }
    Ok(())
}
