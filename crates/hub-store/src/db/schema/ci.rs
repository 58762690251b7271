//! The tables of checks, jobs, runners and the merge queue.

use super::{agent_repos, agents, grants, identities, org_members, repos};

diesel::table! {
    checks (repo_id, commit_id, reporter_id, name) {
        repo_id -> Text,
        commit_id -> Text,
        reporter_id -> Text,
        name -> Text,
        state -> Text,
        url -> Nullable<Text>,
        summary -> Text,
        updated_at -> BigInt,
    }
}

diesel::table! {
    required_checks (repo_id, reporter_id, pattern, name) {
        repo_id -> Text,
        reporter_id -> Text,
        pattern -> Text,
        name -> Text,
    }
}

diesel::table! {
    runners (identity_id) {
        identity_id -> Text,
        repo_id -> Nullable<Text>,
        org_id -> Nullable<Text>,
        labels -> Text,
        seen_at -> Nullable<BigInt>,
    }
}

diesel::table! {
    secrets (repo_id, name) {
        repo_id -> Text,
        name -> Text,
        value -> Text,
        updated_at -> BigInt,
    }
}

diesel::table! {
    runs (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        cause -> Text,
        ref_name -> Binary,
        proposal -> Integer,
        commit_id -> Text,
        base_id -> Nullable<Text>,
        sequence -> BigInt,
        actor_id -> Text,
        is_protected -> Bool,
        awaits_approval -> Bool,
        approver_id -> Nullable<Text>,
        is_replaced -> Bool,
        created_at -> BigInt,
    }
}

diesel::table! {
    run_jobs (id) {
        id -> Text,
        repo_id -> Text,
        run -> Integer,
        position -> Integer,
        name -> Text,
        needs -> Text,
        labels -> Text,
        state -> Text,
        summary -> Text,
        attempt -> Integer,
        losses -> Integer,
        due_at -> Nullable<BigInt>,
        updated_at -> BigInt,
        script -> Text,
    }
}

diesel::table! {
    leases (id) {
        id -> Text,
        job_id -> Text,
        runner_id -> Text,
        public_key -> Text,
        may_publish -> Bool,
        started_at -> BigInt,
        deadline -> BigInt,
        log_parts -> Integer,
        log_bytes -> BigInt,
    }
}

diesel::table! {
    job_logs (job_id, part) {
        job_id -> Text,
        part -> Integer,
        end_offset -> BigInt,
        created_at -> BigInt,
        text -> Text,
    }
}

diesel::table! {
    queue_entries (repo_id, number) {
        repo_id -> Text,
        number -> Integer,
        to_branch -> Binary,
        head_id -> Text,
        method -> Text,
        message -> Nullable<Text>,
        closes -> Text,
        deletes_branch -> Bool,
        actor_id -> Text,
        key_id -> Text,
        queued_at -> BigInt,
        position -> Nullable<BigInt>,
        base_id -> Nullable<Text>,
        commit_id -> Nullable<Text>,
        built_at -> Nullable<BigInt>,
    }
}

diesel::joinable!(leases -> run_jobs (job_id));
diesel::allow_tables_to_appear_in_same_query!(leases, run_jobs);
diesel::allow_tables_to_appear_in_same_query!(job_logs, run_jobs);
diesel::allow_tables_to_appear_in_same_query!(run_jobs, runs);
diesel::allow_tables_to_appear_in_same_query!(run_jobs, repos);
diesel::allow_tables_to_appear_in_same_query!(runners, agents);
diesel::allow_tables_to_appear_in_same_query!(runners, identities);
diesel::allow_tables_to_appear_in_same_query!(required_checks, agent_repos);
diesel::allow_tables_to_appear_in_same_query!(required_checks, grants);
diesel::allow_tables_to_appear_in_same_query!(required_checks, identities);
diesel::allow_tables_to_appear_in_same_query!(required_checks, org_members);
diesel::allow_tables_to_appear_in_same_query!(required_checks, repos);
