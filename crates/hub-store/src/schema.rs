//! The tables of `migrations/`, which are the same on both databases.

diesel::table! {
    identities (id) {
        id -> Text,
        handle -> Text,
        folded_handle -> Text,
        created_at -> BigInt,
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
        created_at -> BigInt,
        updated_at -> BigInt,
    }
}

diesel::table! {
    jobs (id) {
        id -> Text,
        repo_id -> Text,
        kind -> Text,
        attempts -> Integer,
        due_at -> BigInt,
    }
}

diesel::joinable!(keys -> identities (identity_id));
diesel::joinable!(login_links -> keys (key_id));
diesel::joinable!(browsers -> keys (key_id));
diesel::joinable!(repos -> identities (owner_id));
diesel::allow_tables_to_appear_in_same_query!(identities, keys, login_links, browsers, repos);
