//! LZF, the compression that h5py brings along.

use hdf5_reader::FilterRegistry;
use hdf5_reader::error::Error;

/// HDF5 knows LZF by this number.
const FILTER: u16 = 32_000;

/// The reader's own filters, and LZF.
pub fn filters() -> FilterRegistry {
    let mut filters = FilterRegistry::new();
    let damaged = || Error::InvalidData("LZF data is damaged".into());
    filters.register(FILTER, Box::new(move |_, data, _| inflate(data).ok_or_else(damaged)));
    filters
}

/// Decompresses `data`, unless it is damaged.
///
/// Each token is a run of literal bytes, or a copy of earlier ones. Three bytes give at most 264.
fn inflate(mut data: &[u8]) -> Option<Vec<u8>> {
    let mut out = Vec::new();
    while let Some(&token) = data.split_off_first() {
        let high = usize::from(token >> 5);
        let low = usize::from(token & 31);
        if high == 0 {
            out.extend(data.split_off(..=low)?);
            continue;
        }
        let more = if high == 7 { *data.split_off_first()? } else { 0 };
        let distance = 1 + (low << 8 | usize::from(*data.split_off_first()?));
        let start = out.len().checked_sub(distance)?;
        // The copy may overlap what it writes.
        for from in start..start + high + usize::from(more) + 2 {
            out.push(out[from]);
        }
    }
    Some(out)
}
