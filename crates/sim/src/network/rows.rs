//! Many short lists in one allocation.

use std::marker::PhantomData;
use std::ops::Index;

use tapsim_core::engine::Id;

pub struct Rows<Row, Column, T> {
    /// Where each row starts, and where the last one ends.
    starts: Vec<u32>,
    items: Vec<T>,
    ids: PhantomData<(Row, Column)>,
}

impl<Row: Id, Column, T> Rows<Row, Column, T> {
    pub(super) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub(super) fn row(&self, row: Row) -> &[T] {
        &self.items[self.starts[row.index()] as usize..self.starts[row.index() + 1] as usize]
    }
}

impl<Row: Id, Column: Id, T> Index<(Row, Column)> for Rows<Row, Column, T> {
    type Output = T;

    #[inline]
    fn index(&self, (row, column): (Row, Column)) -> &T {
        debug_assert!(column.index() < self.row(row).len());
        &self.items[self.starts[row.index()] as usize + column.index()]
    }
}

impl<Row, Column, T, Items: Iterator<Item = T>> FromIterator<Items> for Rows<Row, Column, T> {
    fn from_iter<All: IntoIterator<Item = Items>>(rows: All) -> Self {
        let (mut starts, mut items) = (vec![0], Vec::new());
        for row in rows {
            items.extend(row);
            starts.push(items.len() as u32);
        }
        Self { starts, items, ids: PhantomData }
    }
}
