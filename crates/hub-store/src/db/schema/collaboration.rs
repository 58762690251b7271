//! The tables of issues, proposals, releases, mists and sessions.

use super::{proposal_pushers, review_details, revisions};

diesel::table! {
    threads (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        kind -> Text,
        state -> Text,
        author_id -> Text,
        comment_count -> Integer,
        comment_bytes -> BigInt,
        created_at -> BigInt,
        updated_at -> BigInt,
        edited_at -> Nullable<BigInt>,
        title -> Text,
        body -> Text,
        milestone -> Nullable<Integer>,
        is_locked -> Bool,
    }
}

diesel::table! {
    thread_counts (repo_id, kind, state) {
        repo_id -> Text,
        kind -> Text,
        state -> Text,
        total -> Integer,
    }
}

diesel::table! {
    thread_labels (repo_id, number, name) {
        repo_id -> Text,
        number -> Integer,
        name -> Text,
    }
}

diesel::table! {
    labels (repo_id, folded_name) {
        repo_id -> Text,
        folded_name -> Text,
        name -> Text,
        color -> Nullable<Text>,
        description -> Text,
        is_declared -> Bool,
    }
}

diesel::table! {
    thread_assignees (repo_id, number, identity_id) {
        repo_id -> Text,
        number -> Integer,
        identity_id -> Text,
    }
}

diesel::table! {
    thread_terms (repo_id, term, number) {
        repo_id -> Text,
        term -> Text,
        number -> Integer,
    }
}

diesel::table! {
    events (repo_id, number, position) {
        repo_id -> Text,
        number -> Integer,
        position -> Integer,
        kind -> Text,
        actor_id -> Text,
        by_writer -> Bool,
        created_at -> BigInt,
        edited_at -> Nullable<BigInt>,
        commit_id -> Nullable<Text>,
        base_id -> Nullable<Text>,
        reply_to -> Nullable<Integer>,
        path -> Nullable<Binary>,
        side -> Nullable<Text>,
        line -> Nullable<Integer>,
        detail -> Text,
        body -> Text,
    }
}

diesel::table! {
    proposals (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        to_branch -> Binary,
        source -> Binary,
        is_topic -> Bool,
        head_id -> Text,
        base_id -> Text,
        merge_id -> Nullable<Text>,
        is_draft -> Bool,
    }
}

diesel::table! {
    milestones (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        title -> Text,
        folded_title -> Text,
        description -> Text,
        due_on -> Nullable<Text>,
        is_closed -> Bool,
    }
}

diesel::table! {
    reactions (repo_id, number, position, kind, identity_id) {
        repo_id -> Text,
        number -> Integer,
        position -> Integer,
        kind -> Text,
        identity_id -> Text,
    }
}

diesel::table! {
    attachments (id) {
        id -> Text,
        repo_id -> Text,
        uploader_id -> Text,
        name -> Text,
        size -> BigInt,
        sha256 -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    attachment_uses (repo_id, number, position, attachment_id) {
        repo_id -> Text,
        number -> Integer,
        position -> Integer,
        attachment_id -> Text,
    }
}

diesel::table! {
    releases (id) {
        id -> Text,
        repo_id -> Text,
        tag -> Binary,
        target_id -> Nullable<Text>,
        creator_id -> Nullable<Text>,
        author_id -> Text,
        is_draft -> Bool,
        is_prerelease -> Bool,
        released_at -> BigInt,
        updated_at -> BigInt,
        title -> Text,
        body -> Text,
    }
}

diesel::table! {
    assets (id) {
        id -> Text,
        release_id -> Text,
        name -> Text,
        size -> BigInt,
        sha256 -> Text,
        uploader_id -> Nullable<Text>,
        created_at -> BigInt,
    }
}

diesel::table! {
    mists (id) {
        id -> Text,
        repo_id -> Text,
        author_id -> Text,
        visibility -> Text,
        created_at -> BigInt,
        updated_at -> BigInt,
        filename -> Text,
        content -> Text,
    }
}

diesel::table! {
    sessions (id) {
        id -> Text,
        repo_id -> Text,
        started_at -> BigInt,
        ended_at -> Nullable<BigInt>,
        intent -> Text,
        notes -> Text,
    }
}

diesel::table! {
    session_participants (session_id, identity_id) {
        session_id -> Text,
        identity_id -> Text,
    }
}

diesel::allow_tables_to_appear_in_same_query!(threads, thread_terms, proposals);
diesel::allow_tables_to_appear_in_same_query!(events, review_details);
diesel::allow_tables_to_appear_in_same_query!(proposals, proposal_pushers, revisions);
diesel::allow_tables_to_appear_in_same_query!(assets, releases);
diesel::allow_tables_to_appear_in_same_query!(attachments, attachment_uses);
diesel::allow_tables_to_appear_in_same_query!(sessions, session_participants);
