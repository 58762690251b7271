use hub_http::store::Handle;
use hub_http::{Segment, Surface};
use hub_testkit::TestHub;

#[test]
fn the_document_has_every_api_route_and_no_dangling_schema() {
    let document = TestHub::start().anonymous().get_json("/api/openapi.json");
    let mut ids = std::collections::HashSet::new();
    for route in hub::server::routes().iter().filter(|route| route.surface() == Surface::Api) {
        let operation = &document["paths"][route.pattern().to_string().replace('*', "")]
            [route.method().as_str().to_lowercase()];
        assert_eq!(operation["summary"], route.summary(), "{route}");
        assert!(ids.insert(operation["operationId"].as_str().unwrap()), "{route}");
    }
    let text = document.to_string();
    let references: Vec<_> =
        text.split("\"$ref\":\"#").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    assert!(references.contains(&"/components/schemas/CommitBrief"));
    for reference in references {
        assert!(document.pointer(reference).is_some(), "{reference}");
    }
}

#[test]
fn no_handle_can_shadow_a_top_level_path() {
    for route in hub::server::routes() {
        if let Some(Segment::Literal(word)) = route.pattern().segments().next() {
            assert!(word.parse::<Handle>().is_err(), "{route}");
        }
    }
}
