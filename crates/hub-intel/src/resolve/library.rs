//! The little that is known of standard libraries: which of their types and methods pass on a value of ours.

use std::sync::LazyLock;

use foldhash::HashSet;
use hub_code::outline::Family;

use super::value::{Head, Value};

type Names = LazyLock<HashSet<&'static str>>;

macro_rules! names {
    ($list:literal) => {
        LazyLock::new(|| $list.split(' ').collect())
    };
}

/// On a receiver of unknown type, these most likely mean none of the repo's.
pub(crate) static COMMON: Names = names!(
    "Add Close Done Error Get Len Lock Read Reset Run Set String Unlock Wait Write add all and_then any append apply \
     as_bytes as_mut as_ptr as_ref as_slice as_str at begin bind borrow borrow_mut build bytes c_str call capacity cast \
     catch chain chars clear clone close cmp collect concat contains contains_key copy count data decode default delete \
     deref drain emit empty encode end entries entry enumerate eq equals error exists expect extend filter find first \
     flush fmt fold forEach format from get getName get_mut has hash hashCode includes index indexOf insert into into_inner \
     into_iter isEmpty is_empty is_err is_none is_ok is_some items iter iter_mut iterator join keys kind last len length \
     lines load lock log lower map map_err match max min name next ok on open parse path peek pop position push \
     push_back put read recv remove replace reserve reset resize run send set setdefault size skip slice sort split \
     start starts_with startswith store strip sub sum swap take test then toString to_owned to_string to_vec trim \
     truncate unwrap unwrap_or update upper value values wait with write write_all zip"
);

pub(super) static STANDARD_MACROS: Names =
    names!("assert assert_eq eprintln format matches panic print println try vec write writeln");

/// A value of one of these has the members of what it holds.
static TRANSPARENT: Names = names!(
    "Arc Awaited Box Cow Lazy LazyLock MutexGuard NonNullable Omit Partial Pick Pin Rc Readonly Ref RefMut Required \
     RwLockReadGuard RwLockWriteGuard const_cast dynamic_cast make_shared make_unique reinterpret_cast shared_ptr \
     static_cast unique_ptr"
);
/// These give what they are called on, or another container of the same things.
static KEEPING: Names = names!(
    "as_deref as_deref_mut as_mut as_ref as_slice by_ref chain clone cloned collect concat context copied copy default drain \
     filter into_iter into_owned iter iter_mut iterator map_err ok ok_or ok_or_else or or_else peekable rev reverse skip slice \
     sort stream take to_owned to_vec with_context"
);
/// These give one of the things that are held, as an option or a result in Rust.
static TAKING: Names = names!(
    "at back find first front get getValue get_mut last lock next peek poll pop read recv remove shift top try_recv write"
);
/// These give it in every language.
static OPENING: Names = names!(
    "borrow borrow_mut expect get_or_init into_inner or_default or_insert or_insert_with orElse orElseThrow release unwrap \
     unwrap_or unwrap_or_default unwrap_or_else"
);
/// These pass each thing that is held to a closure.
static VISITING: Names = names!(
    "all and_then any every filter filter_map find findIndex find_map flatMap flat_map forEach for_each is_some_and map map_or \
     map_or_else position retain some sort sort_by sort_by_key then"
);

pub(super) fn is_transparent(name: &str) -> bool {
    TRANSPARENT.contains(name)
}

fn is_map(value: &Value<'_>) -> bool {
    let is_named_so = |name: &str| {
        ["map", "Map", "dict", "Dict", "Mapping", "Record", "Entry"].iter().any(|end| name.ends_with(end))
    };
    matches!(value.head, Head::Outside(name) if is_named_so(name)) && value.held().len() >= 2
}

/// What indexing gives.
pub(super) fn element<'a>(container: &Value<'a>) -> Value<'a> {
    match container.head {
        Head::Outside(_) if container.held().is_empty() => Value::default(),
        Head::Outside(_) => container.nth(usize::from(is_map(container))),
        _ => Value::default(),
    }
}

/// What a loop gives.
pub(super) fn item<'a>(container: &Value<'a>, family: Family) -> Value<'a> {
    match is_map(container) {
        true if family == Family::Python => container.nth(0),
        true => Value::new(Head::Outside("tuple"), container.held().iter().cloned()),
        false => element(container),
    }
}

/// What a closure that is given to a method of an outside type gets.
pub(super) fn passed<'a>(receiver: &Value<'a>, method: &str, family: Family) -> Value<'a> {
    if VISITING.contains(method) { item(receiver, family) } else { Value::default() }
}

pub(super) fn result<'a>(receiver: &Value<'a>, method: &str, family: Family) -> Value<'a> {
    match method {
        _ if !matches!(receiver.head, Head::Outside(_)) => receiver.clone(),
        _ if receiver.held().is_empty() => Value::outside(),
        "new" | "with_capacity" | "entry" | "entrySet" | "entries" => receiver.clone(),
        _ if KEEPING.contains(method) => receiver.clone(),
        "items" => Value::list_of(Value::new(Head::Outside("tuple"), receiver.held().iter().cloned())),
        "values" | "values_mut" | "begin" | "end" => Value::list_of(element(receiver)),
        "enumerate" => {
            Value::list_of(Value::new(Head::Outside("tuple"), [Value::outside(), item(receiver, family)]))
        }
        _ if TAKING.contains(method) && family == Family::Rust => Value::list_of(element(receiver)),
        _ if TAKING.contains(method) || OPENING.contains(method) => element(receiver),
        _ => Value::default(),
    }
}
