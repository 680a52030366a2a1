//! Saving a running model, and restoring it so that it goes on bit for bit.
//!
//! Each part has one method, `exchange`, that shows all of its members to an archive. One kind of
//! archive reads them and another overwrites them, so saving and restoring cannot disagree. Each
//! such method takes its struct apart, so that a new member cannot be forgotten.

/// A store that either keeps the values it is shown, or overwrites them with those it holds.
///
/// Values from a damaged archive give wrong numbers, but none is trusted as an address.
pub trait Archive<T> {
    /// Exchanges some real numbers.
    fn numbers(&mut self, values: &mut [T]);

    /// Exchanges a whole number.
    fn word(&mut self, value: &mut u64);

    /// Exchanges one real number.
    fn number(&mut self, value: &mut T) {
        self.numbers(core::slice::from_mut(value));
    }

    /// Exchanges a list of vectors.
    fn vectors(&mut self, vectors: &mut [impl AsMut<[T]>]) {
        for vector in vectors {
            self.numbers(vector.as_mut());
        }
    }

    /// Exchanges a count. A stored count that does not fit the type `C` becomes zero.
    fn count<C: Copy + Default + TryFrom<u64> + TryInto<u64>>(&mut self, value: &mut C) {
        let mut word = (*value).try_into().unwrap_or(0);
        self.word(&mut word);
        *value = C::try_from(word).unwrap_or_default();
    }

    /// Exchanges a flag.
    fn flag(&mut self, value: &mut bool) {
        let mut word = u64::from(*value);
        self.word(&mut word);
        *value = word != 0;
    }
}
