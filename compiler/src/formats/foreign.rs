//! Formats of meshes and fields, which romc does not read, each with a way to convert it.

/// Names the format that `head` starts and says how to convert it, if romc knows but refuses it.
pub(super) fn advice(head: &[u8]) -> Option<&'static str> {
    let head = String::from_utf8_lossy(head);
    let starts_line = |start: &str| head.lines().any(|line| line.trim_start().starts_with(start));
    if starts_line("# vtk DataFile") || head.contains("<VTKFile") {
        Some(
            "this is a VTK file, which romc does not read. In Python, save a field of several \
             files as snapshots: `numpy.save('X.npy', numpy.column_stack([meshio.read(name)\
             .point_data['T'].ravel() for name in names]))`. The points must be in the order of \
             the matrices' rows",
        )
    } else if head.contains("<Xdmf") || head.contains("<!DOCTYPE Xdmf") {
        Some(
            "this is an XDMF file, which romc does not read. It points to arrays in an HDF5 file, \
             which romc does read: name one as it does, as in \"result.h5:/Function/T/0\". Or \
             convert it with `meshio.xdmf.TimeSeriesReader` and `numpy.save`. The values must be \
             in the order of the matrices' rows",
        )
    } else if starts_line("FoamFile") || head.contains("OpenFOAM: The Open Source CFD Toolbox") {
        Some(
            "this is an OpenFOAM file, which romc does not read. Run `foamToVTK`, and in Python \
             convert the result: `numpy.save('X.npy', numpy.column_stack([meshio.read(name)\
             .cell_data['T'][0].ravel() for name in names]))`",
        )
    } else {
        None
    }
}
