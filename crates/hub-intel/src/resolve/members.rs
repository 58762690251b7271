//! Methods, where the receiver's type is known and where it has to be guessed.

use std::sync::LazyLock;

use foldhash::HashSet;
use hub_code::outline::{Family, ImplicitUse, Kind, split_name};

use super::Resolver;
use super::modules::distance;
use crate::table::{FileId, SymbolId};

/// Standard libraries have these, so on a receiver of unknown type they most likely mean none of the repo's.
static COMMON: LazyLock<HashSet<&str>> = LazyLock::new(|| {
    "Add Close Done Error Get Len Lock Read Reset Run Set String Unlock Wait Write add all and_then any append apply \
     as_bytes as_mut as_ptr as_ref as_slice as_str at begin bind borrow borrow_mut build bytes c_str call capacity cast \
     catch chain chars clear clone close cmp collect concat contains contains_key copy count data decode default delete \
     deref drain emit empty encode end entries entry enumerate eq equals error exists expect extend filter find first \
     flush fmt fold forEach format get getName get_mut has hash hashCode includes index indexOf insert into into_inner \
     into_iter isEmpty is_empty is_err is_none is_ok is_some items iter iter_mut iterator join keys kind last len length \
     lines load lock log lower map map_err match max min name next ok on open parse path peek pop position push \
     push_back put read recv remove replace reserve reset resize run send set setdefault size skip slice sort split \
     start starts_with startswith store strip sub sum swap take test then toString to_owned to_string to_vec trim \
     truncate unwrap unwrap_or update upper value values wait with write write_all zip"
        .split(' ')
        .collect()
});

impl Resolver<'_> {
    /// A member of what `file` calls `owner`. Some languages let another file define it.
    pub(super) fn member_of(&self, file: FileId, owner: &str, name: &str) -> Option<SymbolId> {
        let Self { graph, sources, scopes, .. } = self;
        let family = sources[file].family()?;
        let is_own = |id: &&SymbolId| split_name(&graph.symbols[**id].qualified).0 == owner;
        let own = scopes[file].defined.get(name).and_then(|all| all.iter().find(is_own));
        if own.is_some() || !matches!(family, Family::Rust | Family::Go | Family::C) {
            return own.copied();
        }
        let owner = split_name(owner).1;
        let fits = |id: &&SymbolId| {
            let symbol = &graph.symbols[**id];
            let has_namesake = || {
                scopes[symbol.file].defined.contains_key(owner) && scopes[file].defined.contains_key(owner)
            };
            split_name(split_name(&symbol.qualified).0).1 == owner
                && match family {
                    Family::Go => self.layout.package_of(symbol.file) == self.layout.package_of(file),
                    Family::Rust => {
                        !has_namesake() && self.layout.crate_root(symbol.file) == self.layout.crate_root(file)
                    }
                    _ => true,
                }
        };
        self.nearest(file, self.namesakes(family, name).iter().filter(fits))
    }

    /// The one method of that name that `file` could well mean, if there is just one.
    pub(super) fn guess(&self, file: FileId, family: Family, name: &str) -> Option<SymbolId> {
        let Self { graph, scopes, .. } = self;
        if COMMON.contains(name) {
            return None;
        }
        let owner = |id: SymbolId| split_name(&graph.symbols[id].qualified).0;
        let is_declaration = |id: SymbolId| {
            let declarer = graph.symbol(graph.symbols[id].file, owner(id));
            declarer
                .is_some_and(|declarer| matches!(graph.symbols[declarer].kind, Kind::Trait | Kind::Interface))
        };
        let is_candidate = |id: &SymbolId| {
            let symbol = &graph.symbols[*id];
            symbol.kind == Kind::Method
                && match symbol.role {
                    ImplicitUse::Test => symbol.file == file,
                    // A call goes to the trait, which may be another project's.
                    ImplicitUse::Required => family == Family::Script || is_declaration(*id),
                    _ => true,
                }
        };
        let all: Vec<SymbolId> = self.namesakes(family, name).iter().copied().filter(is_candidate).collect();
        let only = |keep: &dyn Fn(SymbolId) -> bool| {
            let mut kept = all.iter().copied().filter(|id| keep(*id));
            let first = kept.next();
            if kept.next().is_none() { first } else { None }
        };
        let knows =
            |name: &str| scopes[file].mentioned.contains(name) || scopes[file].defined.contains_key(name);
        only(&|_| true).or_else(|| only(&|id| knows(split_name(owner(id)).1)))
    }

    pub(super) fn nearest<'s>(
        &self,
        file: FileId,
        symbols: impl Iterator<Item = &'s SymbolId>,
    ) -> Option<SymbolId> {
        symbols.copied().min_by_key(|id| {
            distance(&self.sources[file].path, &self.sources[self.graph.symbols[*id].file].path)
        })
    }
}
