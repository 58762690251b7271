use std::io::Write;
use std::process::ExitCode;

use anyhow::Result;
use clap::builder::BoolishValueParser;
use clap::{Arg, ArgAction, ArgMatches, Command, CommandFactory, FromArgMatches, Parser};

use crate::commands::{
    admin, agent, api, auth, branch, check, find, git_credential, in_repo, inbox, invite, label, lfs, mail,
    mcp, milestone, mist, org, proposal, quickstart, release, repo, run, runner, search, secret, serve,
    session, team, thread, user, webhook,
};
use crate::server::allocator;
use crate::ui::failure;

/// A git forge whose private repos cannot leak.
#[derive(Parser)]
#[command(name = "hub", version, after_help = "Every flag can also be set by its HUB_* variable.")]
enum Cli {
    /// Make a key and an account, import git repos as private, and serve them
    Quickstart(quickstart::Args),
    /// Run the server
    Serve(serve::Args),
    /// Add and recover accounts, set quotas, back up, restore and check, through the data folder
    Admin(admin::Args),
    /// Register, and manage your keys
    Auth(auth::Args),
    /// Print a link that signs a browser in, once
    Login(auth::LoginArgs),
    /// Make a link that lets one person in, or list and revoke such links
    Invite(invite::Args),
    /// Create organisations, and manage their members
    Org(org::Args),
    /// Manage an organisation's teams, and their roles in its repos
    Team(team::Args),
    /// List and suspend accounts, as an administrator
    User(user::Args),
    /// Create, import, clone, change and share repos
    Repo(repo::Args),
    /// See what you have been told, and what waits for you
    Inbox(inbox::Args),
    /// Confirm a mail address, and choose what is sent to it
    Mail(mail::Args),
    /// Open, search and discuss issues
    Issue(in_repo::Args<thread::IssueCommand>),
    /// Propose, review and merge changes
    #[command(alias = "pr")]
    Proposal(in_repo::Args<proposal::Command>),
    /// Report and list checks on a commit
    Check(in_repo::Args<check::Command>),
    /// Follow, cancel and repeat the jobs of .hub/ci.toml
    Run(in_repo::Args<run::Command>),
    /// Run a repo's or an organisation's jobs on this machine
    Runner(runner::Args),
    /// Set the secrets that jobs on protected branches get
    Secret(in_repo::Args<secret::Command>),
    /// Create, colour and rename labels
    Label(in_repo::Args<label::Command>),
    /// Plan issues and proposals by milestone
    Milestone(in_repo::Args<milestone::Command>),
    /// List and delete a repo's branches
    Branch(in_repo::Args<branch::Command>),
    /// List and delete the Git LFS objects of a repo of yours
    Lfs(in_repo::Args<lfs::Command>),
    /// Publish releases and their files
    Release(in_repo::Args<release::Command>),
    /// Share snippets
    Mist(in_repo::Args<mist::Command>),
    /// Record periods of work in a repo of yours
    Session(in_repo::Args<session::Command>),
    /// Tell other programs what happens in a repo of yours
    Webhook(in_repo::Args<webhook::Command>),
    /// Find repos, issues, symbols and code
    Search(search::Args),
    /// Find a repo's files by some letters of their paths
    Find(find::Args),
    /// Give coding agents and CI jobs limited keys of their own
    Agent(agent::Args),
    /// Give a coding agent the hub as tools, on standard input and output
    Mcp(mcp::Args),
    /// Send any signed request, and print the answer
    Api(api::ApiArgs),
    /// Print the Authorization header for one request, for `curl -H`
    Sign(api::SignArgs),
    /// Answer git as its credential helper; `hub auth setup-git` installs this
    GitCredential(git_credential::Args),
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
}

pub fn run() -> ExitCode {
    let matches = with_variables(Cli::command()).get_matches();
    dispatch(&matches).map_or_else(|error| failure::report(&error, &matches), |()| ExitCode::SUCCESS)
}

fn dispatch(matches: &ArgMatches) -> Result<()> {
    let cli = Cli::from_arg_matches(matches)?;
    if matches!(cli, Cli::Quickstart(_) | Cli::Serve(_)) {
        allocator::restart_with_frugal_settings();
    }
    match cli {
        Cli::Quickstart(args) => quickstart::run(args),
        Cli::Serve(args) => serve::run(&args),
        Cli::Admin(args) => admin::run(args),
        Cli::Auth(args) => auth::run(args),
        Cli::Login(args) => auth::login(&args),
        Cli::Invite(args) => invite::run(args),
        Cli::Org(args) => org::run(args),
        Cli::Team(args) => team::run(args),
        Cli::User(args) => user::run(args),
        Cli::Repo(args) => repo::run(args),
        Cli::Issue(args) => args.on_thread(thread::IssueCommand::thread)?.run(thread::run_issue),
        Cli::Proposal(args) => args.on_thread(proposal::Command::thread)?.run(proposal::run),
        Cli::Check(args) => args.run(check::run),
        Cli::Run(args) => args.run(run::run),
        Cli::Runner(args) => runner::run(args),
        Cli::Secret(args) => args.run(secret::run),
        Cli::Label(args) => args.run(label::run),
        Cli::Milestone(args) => args.run(milestone::run),
        Cli::Branch(args) => args.run(branch::run),
        Cli::Lfs(args) => args.run(lfs::run),
        Cli::Release(args) => args.run(release::run),
        Cli::Mist(args) => args.run(mist::run),
        Cli::Session(args) => args.run(session::run),
        Cli::Inbox(args) => inbox::run(args),
        Cli::Mail(args) => mail::run(args),
        Cli::Webhook(args) => args.run(webhook::run),
        Cli::Search(args) => search::run(&args),
        Cli::Find(args) => find::run(args),
        Cli::Agent(args) => agent::run(args),
        Cli::Mcp(args) => mcp::run(args),
        Cli::Api(args) => api::send(&args),
        Cli::Sign(args) => api::sign(&args),
        Cli::GitCredential(args) => git_credential::run(&args),
        Cli::Completions { shell } => {
            // Given a closed pipe, the library would panic.
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hub", &mut script);
            Ok(std::io::stdout().write_all(&script)?)
        }
    }
}

/// Gives each `--some-flag` the variable `HUB_SOME_FLAG`, so that none can be forgotten.
fn with_variables(command: Command) -> Command {
    let with_variable = |arg: Arg| {
        let Some(name) = arg.get_long().map(|long| format!("HUB_{}", long.to_uppercase().replace('-', "_")))
        else {
            return arg;
        };
        // An empty variable counts as unset, as it does for most programs.
        if std::env::var_os(&name).is_some_and(|value| value.is_empty()) {
            return arg;
        }
        let is_switch = matches!(arg.get_action(), ArgAction::SetTrue);
        let arg = arg.env(name).hide_env_values(true);
        if is_switch { arg.value_parser(BoolishValueParser::new()) } else { arg }
    };
    command.mut_args(with_variable).mut_subcommands(with_variables)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_definition_is_consistent() {
        super::with_variables(<super::Cli as clap::CommandFactory>::command()).debug_assert();
    }
}
