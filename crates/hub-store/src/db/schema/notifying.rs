//! The tables of events, and of what tells people and programs about them.

use super::{review_requests, thread_assignees, threads};

diesel::table! {
    repo_events (repo_id, sequence) {
        repo_id -> Text,
        sequence -> BigInt,
        kind -> Text,
        action -> Text,
        actor_id -> Text,
        created_at -> BigInt,
        number -> Nullable<Integer>,
        position -> Nullable<Integer>,
        head_id -> Nullable<Text>,
        row_id -> Nullable<Text>,
        tag -> Nullable<Binary>,
    }
}

diesel::table! {
    mentions (repo_id, number, position, identity_id) {
        repo_id -> Text,
        number -> Integer,
        position -> Integer,
        identity_id -> Text,
        sequence -> BigInt,
    }
}

diesel::table! {
    watches (repo_id, identity_id) {
        repo_id -> Text,
        identity_id -> Text,
        level -> Text,
    }
}

diesel::table! {
    subscriptions (repo_id, number, identity_id) {
        repo_id -> Text,
        number -> Integer,
        identity_id -> Text,
        is_muted -> Bool,
    }
}

diesel::table! {
    notifications (id) {
        id -> Text,
        identity_id -> Text,
        repo_id -> Text,
        number -> Integer,
        release_id -> Text,
        state -> Text,
        reason -> Text,
        agent_id -> Nullable<Text>,
        actor_id -> Text,
        sequence -> BigInt,
        position -> BigInt,
    }
}

diesel::table! {
    unread_counts (identity_id, repo_id) {
        identity_id -> Text,
        repo_id -> Text,
        unread -> BigInt,
    }
}

diesel::table! {
    mail_settings (identity_id) {
        identity_id -> Text,
        address -> Nullable<Text>,
        folded_address -> Nullable<Text>,
        pending_address -> Nullable<Text>,
        token_hash -> Nullable<Text>,
        requested_at -> BigInt,
        requests -> Integer,
        requests_since -> BigInt,
        level -> Text,
        claims_commits -> Bool,
        unsubscribe_token -> Text,
    }
}

diesel::table! {
    mails (id) {
        id -> Text,
        identity_id -> Text,
        notification_id -> Nullable<Text>,
        first_sequence -> BigInt,
        last_sequence -> BigInt,
        reason -> Text,
        agent_id -> Nullable<Text>,
        attempts -> Integer,
        has_failed -> Bool,
        due_at -> BigInt,
    }
}

diesel::table! {
    webhooks (id) {
        id -> Text,
        repo_id -> Text,
        maker_id -> Text,
        url -> Text,
        secret -> Text,
        format -> Text,
        events -> Text,
        is_active -> Bool,
        created_at -> BigInt,
    }
}

diesel::table! {
    deliveries (id) {
        id -> Text,
        webhook_id -> Text,
        message_id -> Text,
        event -> Text,
        sequence -> BigInt,
        part -> Integer,
        state -> Text,
        attempts -> Integer,
        created_at -> BigInt,
        due_at -> Nullable<BigInt>,
        attempted_at -> Nullable<BigInt>,
        status -> Nullable<Integer>,
        detail -> Text,
    }
}

diesel::joinable!(deliveries -> webhooks (webhook_id));
diesel::allow_tables_to_appear_in_same_query!(deliveries, webhooks);
diesel::allow_tables_to_appear_in_same_query!(repo_events, threads);
diesel::allow_tables_to_appear_in_same_query!(thread_assignees, threads);
diesel::allow_tables_to_appear_in_same_query!(review_requests, threads);
