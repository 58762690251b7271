//! The tables of Git LFS.

diesel::table! {
    lfs_objects (id) {
        id -> Text,
        repo_id -> Text,
        oid -> Text,
        size -> BigInt,
        uploader_id -> Text,
        reader_id -> Nullable<Text>,
        created_at -> BigInt,
    }
}

diesel::table! {
    lfs_locks (id) {
        id -> Text,
        repo_id -> Text,
        path -> Text,
        holder_id -> Text,
        created_at -> BigInt,
    }
}

diesel::table! {
    lfs_tokens (token_hash) {
        token_hash -> Text,
        key_id -> Text,
        repo_id -> Text,
        expires_at -> BigInt,
    }
}
