//! Which rows a table keeps when it is cut: the highest and the lowest in every column.

/// A cut table.
pub(super) struct Cut {
    pub(super) is_kept: Vec<bool>,
    /// Sorted by any of the columns, either way, so many first rows are those of the whole table.
    pub(super) depth: usize,
}

/// Takes rows in turn from both ends of each of `columns`, which have a number for every row.
pub(super) fn cut(columns: &[Vec<f64>], row_count: usize, most: usize) -> Cut {
    if row_count <= most {
        return Cut { is_kept: vec![true; row_count], depth: row_count };
    }
    let varied = columns.iter().filter(|column| column.iter().any(|&value| value != column[0]));
    let orders = varied.flat_map(|column| {
        [-1.0, 1.0].map(|sign| {
            let mut order: Vec<usize> = (0..row_count).collect();
            order.sort_by(|&a, &b| (sign * column[a]).total_cmp(&(sign * column[b])));
            order
        })
    });
    let mut orders: Vec<Vec<usize>> = orders.collect();
    if orders.is_empty() {
        orders.push((0..row_count).collect());
    }
    let (mut is_kept, mut count) = (vec![false; row_count], 0);
    for depth in 0..row_count {
        for order in &orders {
            if !is_kept[order[depth]] && count == most {
                return Cut { is_kept, depth };
            }
            count += usize::from(!std::mem::replace(&mut is_kept[order[depth]], true));
        }
    }
    Cut { is_kept, depth: row_count }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_ends_of_every_column_are_kept() {
        let rising: Vec<f64> = (0..100).map(f64::from).collect();
        let peaked = rising.iter().map(|row| -(row - 40.2).abs()).collect();
        let Cut { is_kept, depth } = cut(&[rising, vec![1.0; 100], peaked], 100, 6);
        let kept: Vec<_> = (0..100).filter(|&row| is_kept[row]).collect();
        assert_eq!((kept, depth), (vec![0, 1, 40, 41, 98, 99], 2));
    }
}
