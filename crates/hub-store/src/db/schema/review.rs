//! The tables of revisions and reviews.

diesel::table! {
    revisions (repo_id, number, revision) {
        repo_id -> Text,
        number -> Integer,
        revision -> Integer,
        kind -> Text,
        head_id -> Text,
        base_id -> Text,
        pusher_id -> Text,
        pushed_at -> BigInt,
        fixes -> Text,
        is_update -> Bool,
    }
}

diesel::table! {
    proposal_pushers (repo_id, number, identity_id) {
        repo_id -> Text,
        number -> Integer,
        identity_id -> Text,
    }
}

diesel::table! {
    pending_comments (repo_id, number, author_id, id) {
        repo_id -> Text,
        number -> Integer,
        author_id -> Text,
        id -> Integer,
        created_at -> BigInt,
        revision -> Integer,
        commit_id -> Text,
        path -> Binary,
        side -> Text,
        start_line -> Nullable<Integer>,
        line -> Integer,
        excerpt -> Text,
        body -> Text,
    }
}

diesel::table! {
    viewed_files (repo_id, number, identity_id, file_key) {
        repo_id -> Text,
        number -> Integer,
        identity_id -> Text,
        file_key -> Text,
    }
}

diesel::table! {
    review_requests (repo_id, number, reviewer_id) {
        repo_id -> Text,
        number -> Integer,
        reviewer_id -> Text,
        is_open -> Bool,
    }
}
diesel::table! {
    review_details (repo_id, number, position) {
        repo_id -> Text,
        number -> Integer,
        position -> Integer,
        revision -> Nullable<Integer>,
        start_line -> Nullable<Integer>,
        resolved_by -> Nullable<Text>,
        is_dismissed -> Bool,
    }
}
