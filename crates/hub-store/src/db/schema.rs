//! The tables of `migrations/`, which are the same on both databases.

mod ci;
mod collaboration;
mod importing;
mod lfs;
mod membership;
mod notifying;
mod review;

pub(crate) use self::ci::*;
pub(crate) use self::collaboration::*;
pub(crate) use self::importing::*;
pub(crate) use self::lfs::*;
pub(crate) use self::membership::*;
pub(crate) use self::notifying::*;
pub(crate) use self::review::*;

diesel::table! {
    identities (id) {
        id -> Text,
        handle -> Text,
        folded_handle -> Text,
        created_at -> BigInt,
        kind -> Text,
        display_name -> Text,
        is_admin -> Bool,
        suspended_at -> Nullable<BigInt>,
        quota_mib -> Nullable<BigInt>,
    }
}

diesel::table! {
    keys (id) {
        id -> Text,
        identity_id -> Text,
        public_key -> Text,
        label -> Text,
        created_at -> BigInt,
        revoked_at -> Nullable<BigInt>,
        is_proven -> Bool,
        kind -> Text,
        pasted_key -> Nullable<Text>,
        expired_at -> Nullable<BigInt>,
        operator_key_id -> Nullable<Text>,
    }
}

diesel::table! {
    passkeys (key_id) {
        key_id -> Text,
        cose_key -> Binary,
        counter -> BigInt,
        last_used_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    challenges (token) {
        token -> Text,
        fingerprint -> Text,
        expires_at -> BigInt,
    }
}

diesel::table! {
    used_signatures (signature) {
        signature -> Text,
        expires_at -> BigInt,
    }
}

diesel::table! {
    login_links (token_hash) {
        token_hash -> Text,
        key_id -> Text,
        expires_at -> BigInt,
        browser_id -> Nullable<Text>,
    }
}

diesel::table! {
    browsers (id) {
        id -> Text,
        token_hash -> Text,
        key_id -> Text,
        user_agent -> Text,
        created_at -> BigInt,
        expires_at -> BigInt,
    }
}

diesel::table! {
    repos (id) {
        id -> Text,
        owner_id -> Text,
        name -> Text,
        folded_name -> Text,
        visibility -> Text,
        description -> Text,
        search_text -> Nullable<Text>,
        created_at -> BigInt,
        updated_at -> BigInt,
        revision -> BigInt,
        is_archived -> Bool,
        dispatched_sequence -> BigInt,
        mails_only_links -> Bool,
    }
}

diesel::table! {
    jobs (id) {
        id -> Text,
        repo_id -> Text,
        kind -> Text,
        attempts -> Integer,
        due_at -> BigInt,
        is_running -> Bool,
        payload -> Text,
    }
}

diesel::table! {
    grants (repo_id, identity_id) {
        repo_id -> Text,
        identity_id -> Text,
        role -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    protected_branches (repo_id, pattern) {
        repo_id -> Text,
        pattern -> Text,
        required_approvals -> Integer,
        requires_resolved_threads -> Bool,
        requires_independent_approval -> Bool,
        requires_signatures -> Bool,
        requires_queue -> Bool,
    }
}

diesel::table! {
    agents (identity_id) {
        identity_id -> Text,
        operator_id -> Text,
        operator_handle -> Text,
        operator_key_id -> Text,
        role -> Text,
        created_at -> BigInt,
        expires_at -> BigInt,
        contained_to -> Nullable<Text>,
        has_lost_repo -> Bool,
    }
}

diesel::table! {
    agent_repos (repo_id, agent_id) {
        repo_id -> Text,
        agent_id -> Text,
    }
}

diesel::table! {
    pushes (id) {
        id -> Text,
        repo_id -> Text,
        identity_id -> Text,
        commit_count -> Integer,
        pushed_at -> BigInt,
        is_import -> Bool,
    }
}

diesel::table! {
    ref_updates (push_id, name) {
        push_id -> Text,
        name -> Binary,
        old_id -> Nullable<Text>,
        new_id -> Nullable<Text>,
    }
}

diesel::table! {
    pushed_commits (repo_id, commit_id) {
        repo_id -> Text,
        commit_id -> Text,
        identity_id -> Text,
        pushed_at -> BigInt,
        position -> Integer,
    }
}

diesel::table! {
    trailers (repo_id, kind, value, commit_id) {
        repo_id -> Text,
        kind -> Text,
        value -> Text,
        commit_id -> Text,
        identity_id -> Text,
        pushed_at -> BigInt,
    }
}

diesel::table! {
    dismissed_symbols (repo_id, symbol_hash) {
        repo_id -> Text,
        symbol_hash -> Text,
    }
}

diesel::joinable!(agent_repos -> repos (repo_id));
diesel::joinable!(agents -> identities (identity_id));
diesel::joinable!(grants -> identities (identity_id));
diesel::joinable!(ref_updates -> pushes (push_id));
diesel::joinable!(keys -> identities (identity_id));
diesel::joinable!(login_links -> keys (key_id));
diesel::joinable!(browsers -> keys (key_id));
diesel::joinable!(passkeys -> keys (key_id));
diesel::joinable!(invitations -> keys (key_id));
diesel::joinable!(transfers -> keys (key_id));
diesel::joinable!(org_members -> identities (identity_id));
diesel::joinable!(team_members -> identities (identity_id));
diesel::joinable!(team_members -> teams (team_id));
diesel::joinable!(team_grants -> teams (team_id));
diesel::joinable!(access_log -> identities (actor_id));
diesel::joinable!(repos -> identities (owner_id));
diesel::allow_tables_to_appear_in_same_query!(
    agent_repos,
    agents,
    grants,
    identities,
    keys,
    login_links,
    browsers,
    repos,
    passkeys,
    invitations,
    transfers,
    org_members,
    teams,
    team_members,
    team_grants,
    access_log,
    unread_counts
);
diesel::allow_tables_to_appear_in_same_query!(pushes, ref_updates);
diesel::allow_tables_to_appear_in_same_query!(pushes, repos);
diesel::joinable!(lfs_tokens -> repos (repo_id));
diesel::allow_tables_to_appear_in_same_query!(lfs_tokens, repos);
diesel::allow_tables_to_appear_in_same_query!(lfs_tokens, identities);
diesel::joinable!(mail_settings -> identities (identity_id));
diesel::allow_tables_to_appear_in_same_query!(mail_settings, identities);

diesel::table! {
    hub (id) {
        id -> Text,
        inbox_position -> BigInt,
    }
}

diesel::table! {
    registrations (id) {
        id -> Text,
        network -> Text,
        expires_at -> BigInt,
    }
}
