//! Numbers distinct items in the order in which they first appear.

/// The index of `item` in `list`, to which it is appended if it is new.
pub fn index_or_push<T: PartialEq>(list: &mut Vec<T>, item: T) -> usize {
    if let Some(index) = list.iter().position(|known| *known == item) {
        return index;
    }
    list.push(item);
    list.len() - 1
}
