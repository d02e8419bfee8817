//! Sorting, mostly by floats.
//!
//! `sort_by` compiles a whole sort for each of its callers. All the callers of `sort_by_cached_key` with one type of key
//! share one, which makes the build a little shorter. So short lists are sorted that way.

/// Negative floats descend as their bits ascend. The flip undoes itself.
fn flip(bits: i64) -> i64 {
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}

/// A key that orders as `f64::total_cmp` does.
pub(crate) fn ascending(value: f64) -> i64 {
    flip(value.to_bits() as i64)
}

pub(crate) fn descending(value: f64) -> i64 {
    !ascending(value)
}

/// Ascending order. Integer keys sort faster than floats.
pub(crate) fn sorted(values: Vec<f64>) -> Vec<f64> {
    let mut keys: Vec<i64> = values.into_iter().map(ascending).collect();
    keys.sort_unstable();
    keys.into_iter().map(|key| f64::from_bits(flip(key) as u64)).collect()
}

/// Each value once, in ascending order.
pub(crate) fn distinct<T: Ord>(values: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut values: Vec<T> = values.into_iter().collect();
    values.sort_unstable();
    values.dedup();
    values
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_keys_order_every_kind_of_float_as_the_standard_library_does() {
        let sizes = [0.0, f64::from_bits(1), f64::MIN_POSITIVE, 1.0, 1.5, f64::MAX, f64::INFINITY, f64::NAN];
        let values = [sizes, sizes.map(|size| -size)].concat();
        for &a in &values {
            for &b in &values {
                assert_eq!(ascending(a).cmp(&ascending(b)), a.total_cmp(&b), "{a} {b}");
                assert_eq!(descending(a).cmp(&descending(b)), b.total_cmp(&a), "{a} {b}");
            }
        }
    }
}
