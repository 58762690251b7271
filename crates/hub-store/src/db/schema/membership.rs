//! Organisations, teams, and the ways in which access changes hands.

diesel::table! {
    org_members (org_id, identity_id) {
        org_id -> Text,
        identity_id -> Text,
        role -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    teams (id) {
        id -> Text,
        org_id -> Text,
        name -> Text,
        folded_name -> Text,
    }
}

diesel::table! {
    team_members (team_id, identity_id) {
        team_id -> Text,
        identity_id -> Text,
    }
}

diesel::table! {
    team_grants (repo_id, team_id) {
        repo_id -> Text,
        team_id -> Text,
        role -> Text,
    }
}

diesel::table! {
    invitations (id) {
        id -> Text,
        token_hash -> Text,
        key_id -> Text,
        repo_id -> Nullable<Text>,
        repo_role -> Nullable<Text>,
        org_id -> Nullable<Text>,
        org_role -> Nullable<Text>,
        team_id -> Nullable<Text>,
        created_at -> BigInt,
        expires_at -> BigInt,
    }
}

diesel::table! {
    transfers (id) {
        id -> Text,
        repo_id -> Text,
        key_id -> Text,
        recipient_id -> Text,
        expires_at -> BigInt,
    }
}

diesel::table! {
    access_log (repo_id, position) {
        repo_id -> Text,
        position -> BigInt,
        org_id -> Nullable<Text>,
        actor_id -> Text,
        action -> Text,
        subject -> Text,
        detail -> Text,
        created_at -> BigInt,
    }
}
