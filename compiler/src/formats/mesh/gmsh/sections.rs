//! The sections of a Gmsh file. No count is trusted: memory grows only as items are read.

use super::cursor::{Cursor, Encoding};
use super::{Reader, element_type};
use crate::formats::error::Fault;

/// Reads so many items.
fn list<T>(count: u64, mut item: impl FnMut() -> Result<T, Fault>) -> Result<Vec<T>, Fault> {
    (0..count).map(|_| item()).collect()
}

/// The count that opens a section of version 2. It is text, on a line of its own.
fn count_line(cursor: &mut Cursor) -> Result<u64, Fault> {
    let count = cursor.word("a count")?;
    cursor.rest_of_line();
    Ok(count)
}

/// A count or a tag of version 2.
fn unsigned(cursor: &mut Cursor) -> Result<u64, Fault> {
    let number = cursor.integer()?;
    number.try_into().map_err(|_| Fault::syntax("a number from 0 on", &number.to_string()))
}

/// The number of blocks of a section of version 4. The rest of its header is not needed.
fn block_count(cursor: &mut Cursor) -> Result<u64, Fault> {
    Ok(list(4, || cursor.size())?[0])
}

impl Reader {
    pub(super) fn physical_names(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..count_line(cursor)? {
            let tag = (cursor.word("a dimension")?, cursor.word("a number")?);
            let line = cursor.rest_of_line();
            let name = line.strip_prefix('"').and_then(|name| name.strip_suffix('"'));
            let name = name.ok_or_else(|| Fault::syntax("a name in double quotes", &line))?;
            self.names.insert(tag, name.to_owned());
        }
        Ok(())
    }

    /// Reads which physical groups each point, curve, surface and volume is in.
    pub(super) fn entities(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for (dimension, count) in (0..).zip(list(4, || cursor.size())?) {
            for _ in 0..count {
                let tag = cursor.integer()?;
                // A point has its position, and any other entity its bounds and its boundary.
                cursor.skip_numbers(if dimension == 0 { 3 } else { 6 })?;
                let groups = list(cursor.size()?, || cursor.integer())?;
                if dimension > 0 {
                    list(cursor.size()?, || cursor.integer())?;
                }
                self.physical_tags.insert((dimension, tag), groups);
            }
        }
        Ok(())
    }

    pub(super) fn node_blocks(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..block_count(cursor)? {
            let dimension = cursor.integer()?;
            let _entity = cursor.integer()?;
            let is_parametric = cursor.integer()? != 0;
            for tag in list(cursor.size()?, || cursor.size())? {
                self.add_node(tag, cursor.position()?)?;
                cursor.skip_numbers(if is_parametric { dimension } else { 0 })?;
            }
        }
        Ok(())
    }

    pub(super) fn element_blocks(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        for _ in 0..block_count(cursor)? {
            let entity = (cursor.integer()?, cursor.integer()?);
            let (shape, nodes) = element_type(cursor.integer()?)?;
            let count = cursor.size()?;
            let physical = self.physical_tags.get(&entity).cloned().unwrap_or_default();
            self.tally.add(physical.len())?;
            for _ in 0..count {
                let label = cursor.size()?;
                let nodes = list(nodes as u64, || cursor.size())?;
                if let Some(shape) = shape {
                    self.add_element(shape, label, &nodes, entity.1, &physical)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn node_list(
        &mut self,
        cursor: &mut Cursor,
        is_parametric: bool,
    ) -> Result<(), Fault> {
        for _ in 0..count_line(cursor)? {
            self.add_node(unsigned(cursor)?, cursor.position()?)?;
            if is_parametric {
                let dimension = cursor.integer()?;
                let _entity = cursor.integer()?;
                cursor.skip_numbers(if dimension < 3 { dimension } else { 0 })?;
            }
        }
        Ok(())
    }

    pub(super) fn element_list(&mut self, cursor: &mut Cursor) -> Result<(), Fault> {
        let mut left = count_line(cursor)?;
        while left > 0 {
            // Text has a type and a count of tags for each element, and binary for a run of them.
            if cursor.encoding == Encoding::Text {
                let label = unsigned(cursor)?;
                let kind = cursor.integer()?;
                let tags = unsigned(cursor)?;
                self.listed_element(cursor, label, kind, tags)?;
                left -= 1;
                continue;
            }
            let kind = cursor.integer()?;
            let count = unsigned(cursor)?;
            let tags = unsigned(cursor)?;
            for _ in 0..count {
                let label = unsigned(cursor)?;
                self.listed_element(cursor, label, kind, tags)?;
            }
            left = left.saturating_sub(count);
        }
        Ok(())
    }

    /// Reads the tags and the nodes of an element of version 2.
    fn listed_element(
        &mut self,
        cursor: &mut Cursor,
        label: u64,
        kind: i64,
        tags: u64,
    ) -> Result<(), Fault> {
        let (shape, nodes) = element_type(kind)?;
        let tags = list(tags, || cursor.integer())?;
        let nodes = list(nodes as u64, || unsigned(cursor))?;
        let Some(shape) = shape else { return Ok(()) };
        let entity = tags.get(1).copied().unwrap_or(0);
        self.add_element(shape, label, &nodes, entity, tags.get(..1).unwrap_or_default())
    }
}
