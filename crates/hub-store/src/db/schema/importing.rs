//! The tables of what was copied from another forge.

use super::threads;

diesel::table! {
    imports (repo_id) {
        repo_id -> Text,
        source -> Text,
    }
}

diesel::table! {
    imported_threads (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        version -> Text,
        fields -> Text,
    }
}

diesel::table! {
    imported_entries (repo_id, number, kind, source_id) {
        repo_id -> Text,
        number -> Integer,
        kind -> Text,
        source_id -> BigInt,
        position -> Integer,
        digest -> Text,
    }
}

diesel::allow_tables_to_appear_in_same_query!(imported_threads, threads);
