use alloc::string::String;

/// The form in which to store and look up a handle or repo name, so that a lookup agrees with [`decide`].
///
/// Only ASCII case is folded. Unicode folding would make `K` (the Kelvin sign) a spelling of `k`.
///
/// [`decide`]: crate::decide
#[must_use]
pub fn fold_name(name: &str) -> String {
    name.to_ascii_lowercase()
}

/// An empty name matches nothing, so that two unset fields never make an owner.
pub(crate) fn same_name(a: &str, b: &str) -> bool {
    !a.is_empty() && a.eq_ignore_ascii_case(b)
}
