//! A build-status service with nothing of the hub in it but `hub-policy` and `hub-sign`.
//!
//! `cargo run -p example-service -- HANDLE KEY.pub` serves `/HANDLE/site/status` to anyone, and
//! `/HANDLE/diary/status` to that key alone. It only reads. One that writes must also refuse a signature
//! that it has seen before.

use std::error::Error;

use actix_web::http::{StatusCode, header};
use actix_web::{App, HttpRequest, HttpResponse, HttpServer, web};
use hub_policy::{Claims, Decision, PageKind, Visibility, decide, fold_name};
use hub_sign::{Authorization, Message, PublicKey, Target};

/// Signatures are checked against this, never against the request's `Host`.
const HOST: &str = "127.0.0.1:4000";
const REPOS: [(&str, Visibility); 2] = [("site", Visibility::Public), ("diary", Visibility::Private)];

/// Stands in for a database of accounts.
struct User {
    handle: String,
    key: PublicKey,
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (handle, key_file) =
        arguments.next().zip(arguments.next()).ok_or("usage: example-service HANDLE KEY.pub")?;
    let user =
        web::Data::new(User { handle, key: PublicKey::from_file_text(&std::fs::read_to_string(key_file)?)? });
    let server = HttpServer::new(move || App::new().app_data(user.clone()).configure(routes)).bind(HOST)?;
    Ok(actix_web::rt::System::new().block_on(server.run())?)
}

fn routes(config: &mut web::ServiceConfig) {
    config.route("/{owner}/{repo}/status", web::get().to(status));
}

async fn status(
    request: HttpRequest,
    path: web::Path<(String, String)>,
    user: web::Data<User>,
) -> HttpResponse {
    let (owner, name) = path.into_inner();
    let Ok(claims) = authenticate(&request, &user) else { return refuse(Decision::Unauthorized) };
    let repo = REPOS
        .iter()
        .find(|(known, _)| *known == fold_name(&name) && fold_name(&owner) == fold_name(&user.handle));
    // A missing repo is judged as a private one, so that the two answer alike.
    let visibility = repo.map_or(Visibility::Private, |(_, visibility)| *visibility);
    match (decide(visibility, claims.as_ref(), &owner, PageKind::Repo), repo) {
        (Decision::Allow, Some((name, _))) => HttpResponse::Ok().body(format!("{name}: passing\n")),
        (Decision::Allow, None) => refuse(Decision::NotFound),
        (refusal, _) => refuse(refusal),
    }
}

/// No header is anonymous. A wrong one is an error.
fn authenticate(request: &HttpRequest, user: &User) -> Result<Option<Claims>, Box<dyn Error>> {
    let Some(header) = request.headers().get(header::AUTHORIZATION) else { return Ok(None) };
    let header: Authorization = header.to_str()?.parse()?;
    header.check_time(hub_sign::now())?;
    let target = Target::new(HOST, request.uri().path_and_query().map_or("/", |path| path.as_str()));
    let message = Message::request(request.method().as_str(), &target, header.timestamp(), b"");
    let is_signed = fold_name(header.handle()) == fold_name(&user.handle)
        && user.key.verifies(&message, header.signature());
    if is_signed { Ok(Some(Claims::new(&user.handle))) } else { Err("wrong signature".into()) }
}

fn refuse(decision: Decision) -> HttpResponse {
    let mut response =
        HttpResponse::build(StatusCode::from_u16(decision.http_status()).unwrap_or(StatusCode::NOT_FOUND));
    if decision == Decision::Unauthorized {
        response.insert_header((header::WWW_AUTHENTICATE, hub_sign::WWW_AUTHENTICATE));
    }
    response.finish()
}

#[cfg(test)]
mod tests {
    use actix_web::test::{TestRequest, call_service, init_service};
    use hub_sign::SecretKey;

    use super::*;

    #[test]
    fn the_private_repo_opens_to_its_owner_alone() {
        let [alice, other] = [1, 2].map(|seed| SecretKey::from_seed(&[seed; 32]));
        let user = web::Data::new(User { handle: "alice".into(), key: alice.public_key() });
        actix_web::rt::System::new().block_on(async {
            let service = init_service(App::new().app_data(user).configure(routes)).await;
            for (repo, key, expected) in [
                ("site", None, 200),
                ("diary", None, 404),
                ("missing", None, 404),
                ("diary", Some(&alice), 200),
                ("missing", Some(&alice), 404),
                ("diary", Some(&other), 401),
            ] {
                let path = format!("/alice/{repo}/status");
                let message = Message::request("GET", &Target::new(HOST, &path), hub_sign::now(), b"");
                let header = key.map(|key| {
                    (header::AUTHORIZATION, Authorization::sign(key, "alice", &message).to_string())
                });
                let request =
                    header.into_iter().fold(TestRequest::get().uri(&path), TestRequest::insert_header);
                assert_eq!(call_service(&service, request.to_request()).await.status(), expected, "{path}");
            }
        });
    }
}
