//! Reading a dataset's bytes, which works around two faults of `hdf5-reader` 0.13.

use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{Dataset, Hdf5File};

use super::super::error::Fault;

pub fn read(file: &Hdf5File, dataset: &Dataset) -> Result<Vec<u8>, Fault> {
    let header = file.get_or_parse_header(dataset.address())?;
    let layout = header.messages.iter().find_map(|message| match message {
        HdfMessage::DataLayout(message) => Some(&message.layout),
        _ => None,
    });
    let length = dataset.raw_byte_len()?;
    match layout {
        // The crate reads a layout of version 2, which early MATLAB wrote, two bytes too soon.
        Some(&DataLayout::Contiguous { address, size })
            if address % 65_536 == 0 && size % 65_536 == 0 && size != length as u64 =>
        {
            Ok(file.storage().read_range(address / 65_536, length)?.to_vec())
        }
        Some(DataLayout::Chunked { chunk_indexing: Some(index), .. })
            if !matches!(index, ChunkIndexing::BTreeV2) && has_room_inside(dataset) =>
        {
            let found = "one that is smaller than its `maxshape`, in the newest layout; copy \
                         it to a new dataset";
            Err(Fault::WrongType { expected: "a dataset that romc can read", found })
        }
        _ => Ok(dataset.read_raw_bytes()?),
    }
}

/// Whether the dataset could grow by whole chunks along any axis but the slowest.
///
/// The newer indices number chunks by the greatest shape, and the crate by the present one. Where
/// those differ on such an axis, the crate would put rows in the wrong places.
fn has_room_inside(dataset: &Dataset) -> bool {
    let (Some(chunk), Some(greatest)) = (dataset.chunks(), dataset.max_dims()) else {
        return false;
    };
    let slowest = greatest.iter().position(|length| *length == u64::MAX).unwrap_or(0);
    let mut axes = dataset.shape().iter().zip(greatest).zip(chunk).enumerate();
    axes.any(|(axis, ((length, most), chunk))| {
        let chunk = u64::from(chunk).max(1);
        axis != slowest && length.div_ceil(chunk) != most.div_ceil(chunk)
    })
}
