//! The topics, in the dashboard's order.

use hub_http::Surface::Api;
use hub_http::{Json, Problem};
use hub_policy::PageKind::Intel;

use super::{Topic, change, dead, shape};
use crate::common::list::PAGING;

macro_rules! topics {
    ($($slug:literal, $title:literal, $rows:path, $query:expr, $summary:literal, $method:literal;)+) => {
        pub static TOPICS: &[Topic] = &[$(Topic {
            slug: $slug,
            title: $title,
            summary: $summary,
            method: $method,
            query: $query,
            report: |asked| serde_json::to_value(asked.report($rows)?).map_err(Problem::internal),
            route: |topic| {
                let route = Api.get(concat!("R/intel/", $slug), topic.summary).query(topic.query).query(PAGING);
                route.repo(Intel, |request, repo| Topic::named($slug)?.ask(request, &repo, |asked| asked.report($rows)).map(Json))
            },
        }),+];
    };
}

topics! {
    "languages", "Languages", shape::languages, &[], "Files, lines and symbols by language",
    "Goes by each file's name or `#!` line, and counts blank lines and comments too. Vendored and generated files \
     are left out, and an extension that two languages share can be misread.";

    "velocity", "Velocity", change::velocity, &[], "Symbols added and removed per folder, in the last two quarters",
    "Compares the 90 days up to the newest commit with the 90 before, without tests. A symbol that is renamed and \
     rewritten in one commit counts as one removed and one added.";

    "codemap", "Code map", shape::codemap, &[], "Which files import which, and where that goes in circles",
    "An import counts for the file that defines what it names, and in Go and Java so does naming it. Imports are followed by path and name, not by a \
     compiler, so those through build settings or macros are missed.";

    "hotspots", "Hotspots", change::hotspots, &[], "Symbols by the number of commits that changed them",
    "Counts the commits that changed a symbol's own tokens, so not its comments, layout or members. Tests are left \
     out, and a symbol that is renamed and rewritten in one commit starts again.";

    "blast-risk", "Blast risk", shape::blast_risk, &[], "Much depends on it, it changed lately, and no test names it",
    "Up to 50 points for dependents, 30 for commits in the 90 days up to the newest, and 20 if no test refers to it \
     directly. References are matched by name and import, not by a compiler, and tests may reach it through others.";

    "gravity", "Gravity", shape::gravity, &[], "The share of symbols that depend on each",
    "Follows references backwards, any number of steps, without tests. They are matched by name and import, not by a \
     compiler: one wrong match can add many dependents, and a call through a trait reaches only the trait.";

    "dead", "Dead code", dead::dead, &[dead::STATE], "Definitions that nothing refers to",
    "Leaves out entry points, tests, exported names and the methods of traits and interfaces. References are matched \
     by name and import, not by a compiler, so a name that is put together at run time or by a macro is missed.";

    "breakage", "Breakage", shape::breakage, &[], "Imports and uses of this repo's names that no longer exist",
    "Lists an import whose module is here and lacks the name, or whose file a commit took away, and a use of a name \
     that one of the last 100 commits took away. Names are followed by path and type, not by a compiler, so a name that a macro or the build makes can be listed wrongly.";

    "clones", "Clones", shape::clones, &[], "Functions with the same body",
    "Compares bodies of 30 tokens or more, outside tests, without comments or layout. A copy in which a variable \
     was renamed is missed.";

    "entangle", "Entangled symbols", change::entangle, &[], "Pairs of symbols that change together",
    "Counts the commits that changed both, less mass edits of over 30 files or 50 symbols, and tests. Sharing \
     commits does not show that one needs the other.";

    "coupling", "Coupled files", change::coupling, &[], "Pairs of files that change together",
    "Counts the commits that changed both, through renames, less merges and mass edits of over 30 files. Sharing \
     commits does not show that one needs the other.";

    "stable", "Stable symbols", change::stable, &[], "Symbols by the time since their last change",
    "Goes by the commit that last changed a symbol's own tokens, without tests. Commits can claim any date, and a \
     type can be old while its methods are new.";

    "api-surface", "API surface", shape::api_surface, &[], "Public symbols, and their changes since the last tag",
    "Goes by how each is declared, outside tests and examples, against the nearest tag. One that is public inside a \
     private module is counted, and a type's fields are not compared.";

    "refactors", "Refactors", change::refactors, &[], "Renames, moves and changes of signature",
    "Pairs what one commit removed with what it added, by name and by body, without tests. A symbol that is \
     renamed and rewritten in one commit is missed.";

    "types", "Type annotations", shape::types, &[], "How much is annotated, where the language leaves the choice",
    "Counts the parameters and results of Python and TypeScript functions, without tests. `Any` counts as an \
     annotation, and a type that is inferred, or given in a comment or a stub, does not.";
}
