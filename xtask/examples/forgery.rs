//! Ways round the gate that must not compile. `tests/compile_fail.rs` turns each on, and expects its error.
//! With none on, this compiles, which shows that the errors are the cases' own.
#![allow(
    unexpected_cfgs,
    dead_code,
    unused_variables,
    reason = "the test sets `case`, and nothing here runs"
)]

use hub_http::store::{RepoChanges, RepoHandle};
use hub_policy::Permit;
use hub_policy::class::{GitFetch, GitPropose, OwnerOnly, Read};

fn main() {}

fn what_each_class_may_do(
    read: RepoHandle<Read>,
    mut own: RepoHandle<OwnerOnly>,
    push: RepoHandle<GitPropose>,
) {
    read.git().ok();
    own.update(RepoChanges::default()).ok();
    own.delete().ok();
    push.push(&mut hub_http::git::WholeRequest(std::io::empty()), String::new()).ok();
}

fn forgeries(read: RepoHandle<Read>, fetch: RepoHandle<GitFetch>, permit: Permit<Read>) {
    #[cfg(case = "build_a_permit")]
    let _: Permit<OwnerOnly> =
        Permit { kind: hub_policy::PageKind::Settings, class: std::marker::PhantomData };
    #[cfg(case = "copy_a_permit")]
    let _ = permit.clone();
    #[cfg(case = "invent_a_class")]
    {
        struct Everything;
        impl hub_policy::class::Access for Everything {
            const CLASS: hub_policy::Class = hub_policy::Class::Read;
        }
    }
    #[cfg(case = "build_a_handle")]
    let _ = RepoHandle::<Read> { _permit: permit, ..read };
    #[cfg(case = "widen_a_handle")]
    let _: RepoHandle<OwnerOnly> = read.into();
    #[cfg(case = "build_a_viewer")]
    let _ = hub_http::store::Viewer(None);
    #[cfg(case = "read_a_repos_id")]
    let _ = &read.id;
    #[cfg(case = "update_by_read_handle")]
    let _ = read.update(RepoChanges::default());
    #[cfg(case = "delete_by_read_handle")]
    let _ = read.delete();
    #[cfg(case = "merge_by_read_handle")]
    let _ = read.merge(1, hub_http::git::MergeMethod::Merge, None);
    #[cfg(case = "sessions_by_read_handle")]
    let _ = read.session("");
    #[cfg(case = "push_by_fetch_handle")]
    let _ = fetch.push(&mut hub_http::git::WholeRequest(std::io::empty()), String::new());
    #[cfg(case = "name_the_store")]
    let _: Option<hub_http::store::Store> = None;
    #[cfg(case = "name_the_admin_door")]
    let _: Option<hub_http::store::Admin> = None;
    #[cfg(case = "open_a_repo_folder")]
    let _ = hub_http::git::Repositories::new;
}
