//! Lists whose positions have a type, so that one from another list cannot be used by mistake.

use std::marker::PhantomData;
use std::ops::{Index, IndexMut};

use serde::{Deserialize, Serialize};

pub trait Position: Copy {
    fn at(position: usize) -> Self;
    fn get(self) -> usize;
}

macro_rules! positions {
    ($($name:ident),+) => {$(
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(u32);

        impl Position for $name {
            fn at(position: usize) -> Self {
                Self(u32::try_from(position).unwrap_or(u32::MAX))
            }

            fn get(self) -> usize {
                self.0 as usize
            }
        }
    )+};
}

positions!(CommitId, FileId, SymbolId);

#[derive(Serialize, Deserialize)]
pub struct Table<I, T>(Vec<T>, PhantomData<I>);

impl<I: Position, T> Table<I, T> {
    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn rows(&self) -> impl Iterator<Item = (I, &T)> {
        self.0.iter().enumerate().map(|(position, row)| (I::at(position), row))
    }

    pub fn values(&self) -> std::slice::Iter<'_, T> {
        self.0.iter()
    }

    pub(crate) fn push(&mut self, row: T) -> I {
        self.0.push(row);
        I::at(self.0.len() - 1)
    }

    pub(crate) fn map<U>(&self, convert: impl FnMut(&T) -> U) -> Table<I, U> {
        self.0.iter().map(convert).collect()
    }

    /// In a sorted table, the rows from the first one that is not `before`.
    pub(crate) fn rows_from(&self, before: impl Fn(&T) -> bool) -> impl Iterator<Item = (I, &T)> {
        let start = self.0.partition_point(before);
        (start..).zip(self.0.iter().skip(start)).map(|(position, row)| (I::at(position), row))
    }
}

impl<I, T> Default for Table<I, T> {
    fn default() -> Self {
        Self(Vec::new(), PhantomData)
    }
}

impl<I, T> FromIterator<T> for Table<I, T> {
    fn from_iter<Rows: IntoIterator<Item = T>>(rows: Rows) -> Self {
        Self(rows.into_iter().collect(), PhantomData)
    }
}

#[expect(clippy::indexing_slicing, reason = "only a table makes positions, and a stored one has a checksum")]
impl<I: Position, T> Index<I> for Table<I, T> {
    type Output = T;

    fn index(&self, position: I) -> &T {
        &self.0[position.get()]
    }
}

#[expect(clippy::indexing_slicing, reason = "as for reading")]
impl<I: Position, T> IndexMut<I> for Table<I, T> {
    fn index_mut(&mut self, position: I) -> &mut T {
        &mut self.0[position.get()]
    }
}
