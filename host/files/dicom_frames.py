"""The frames of one DICOM file: where and when each was taken, and its values.

The clauses cited are those of the standard's part 3.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom
from numpy.typing import NDArray
from pydicom import datadict, pixels

from tucker_fpga.host.files import dicom_mosaic
from tucker_fpga.host.files.dicom_mosaic import Mosaic
from tucker_fpga.host.prepare.values import with_missing
from tucker_fpga.models.job import Floats
from tucker_fpga.rtl.config import InputError

ECHO, TIME, SLICE = "echo", "time", "slice"
# The functional groups (C.7.6.16) in which an enhanced file keeps what others have at the top.
_GROUPS = (
    *("PlanePositionSequence", "PlaneOrientationSequence", "PixelMeasuresSequence"),
    *("PixelValueTransformationSequence", "FrameContentSequence", "MREchoSequence"),
    *("CardiacSynchronizationSequence", "MRImageFrameTypeSequence", "CTImageFrameTypeSequence"),
    *("MRDiffusionSequence", "MRModifierSequence", "MRTimingAndRelatedParametersSequence"),
    "SegmentIdentificationSequence",
)
# What may tell apart the images of one position, by the axis that it then makes.
_INDICES = {
    ECHO: ("EffectiveEchoTime", "EchoNumbers", "EchoTime"),
    "inversion": ("InversionTimes", "InversionTime"),
    "flip_angle": ("FlipAngle",),
    "b_value": ("DiffusionBValue",),
    "segment": ("ReferencedSegmentNumber",),
}
_AXES = {keyword: axis for axis, keywords in _INDICES.items() for keyword in keywords} | {
    **dict.fromkeys(("TemporalPositionIndex", "TemporalPositionTimeOffset"), TIME),
    **dict.fromkeys(("NominalCardiacTriggerDelayTime", "TimeSliceVector"), TIME),
    **dict.fromkeys(("InStackPositionNumber", "SliceVector"), SLICE),
}
_PHILIPS_FRAME, _PHILIPS_SLOPE = 0x2005140F, 0x2005100E
_PALETTES = [f"{colour}PaletteColorLookupTableData" for colour in ("Red", "Green", "Blue")]


Index = tuple[float, ...]


class Frame(NamedTuple):
    file: Path
    number: int  # within the file
    instance: str  # the same in a copy of the file
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    kind: tuple[str, ...]  # magnitude or phase, original or derived
    orientation: Floats | None  # the directions along a row and down a column
    position: Floats | None  # of the first pixel, in millimetres
    spacing: tuple[float, ...]  # between slices, rows and columns
    indices: dict[str, Index]  # by the axis that each may make, in the order of their precedence
    time: tuple[float, ...]  # sorts the frames of one place
    notes: tuple[str, ...]
    tile: tuple[Mosaic, int] | None = None


def read(file: Path, headers_only: bool = False) -> Any:
    dataset = pydicom.dcmread(file, stop_before_pixels=headers_only, force=True)
    if "TransferSyntaxUID" not in dataset.file_meta:  # as before the standard's file format
        implicit, little = dataset.original_encoding
        explicit = pydicom.uid.ExplicitVRLittleEndian if little else pydicom.uid.ExplicitVRBigEndian
        dataset.file_meta.TransferSyntaxUID = (
            pydicom.uid.ImplicitVRLittleEndian if implicit else explicit
        )
    return dataset


def frames(file: Path, dataset: Any) -> Iterator[Frame]:
    palette = dataset.get("PhotometricInterpretation") == "PALETTE COLOR"
    channels = _palette_channels(dataset) if palette else dataset.get("SamplesPerPixel", 1)
    shape = (int(dataset.Rows), int(dataset.Columns), *[int(channels)] * (channels > 1))
    dtype = np.dtype(np.float32 if dataset.BitsAllocated <= 16 else np.float64)
    if channels == 3 and dataset.BitsAllocated == 8 and not palette:
        dtype = np.dtype(np.uint8)
    mosaic = dicom_mosaic.find(dataset)
    for number in range(int(dataset.get("NumberOfFrames") or 1)):
        tags = _Tags(dataset, number)
        orientation = tags.vector("ImageOrientationPatient", 6)
        position = tags.vector("ImagePositionPatient", 3)
        offsets = np.ravel(dataset.get("GridFrameOffsetVector") or ()).astype(float)
        if position is not None and orientation is not None and number < len(offsets):
            position += (offsets[number] - offsets[0]) * normal(orientation)  # a dose, C.8.8.3.2
        elif position is None and tags.get("SliceLocation") is not None:
            position = np.array([0, 0, tags.number("SliceLocation")])
        between = tags.number("SpacingBetweenSlices", "SliceThickness") or 1.0
        within = tags.vector("PixelSpacing", 2)
        dimensions = _dimensions(dataset, tags, number)
        others = {axis: tuple(map(tags.number, keywords)) for axis, keywords in _INDICES.items()}
        frame = Frame(
            file,
            number,
            str(dataset.get("SOPInstanceUID", file)),
            shape,
            dtype,
            tuple(np.ravel(tags.get("FrameType", "ImageType") or ()).tolist()),
            orientation,
            position,
            (between, *((1.0, 1.0) if within is None else within)),
            dimensions | {axis: value for axis, value in others.items() if axis not in dimensions},
            sum(dimensions.values(), ()) + _time(tags, number),
            tuple(_unapplied(dataset, tags, mosaic)),
        )
        yield from _tiles(frame, mosaic) if mosaic else [frame]


def normal(orientation: Floats) -> Floats:
    return np.cross(orientation[:3], orientation[3:]).astype(np.float64)


def values(file: Path, dataset: Any, number: int) -> NDArray[Any]:
    """A frame in the modality's units (C.11.1), with NaN for its padding."""
    stored = _decoded(file, dataset, number)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colours = pixels.apply_color_lut(stored, dataset)
        return colours[..., :3] if _palette_channels(dataset) == 3 else colours[..., 0]
    if stored.ndim > 2:
        return stored
    tags = _Tags(dataset, number)
    if dataset.get("ModalityLUTSequence"):
        real = pixels.apply_modality_lut(stored, dataset)
    else:
        slope, intercept = _rescale(tags)
        real = stored * slope + intercept
    # C.7.5.1.1.2. MR scanners declare 0, which is also the value of air and harms nothing.
    kind = {"f4": "Float", "f8": "DoubleFloat"}.get(stored.dtype.str[1:], "")
    ends = [dataset.get(f"{kind}PixelPadding{end}") for end in ("Value", "RangeLimit")]
    padding = np.array([end for end in ends if isinstance(end, int | float)])
    if not padding.any():
        return real
    if stored.dtype.kind == "i":  # some writers give the bits of a negative value as unsigned
        padding = padding.astype(np.int16)
    return with_missing(real, (stored >= padding.min()) & (stored <= padding.max()))


class _Tags:
    """The attributes of one frame: its own, then the shared ones, then the file's."""

    def __init__(self, dataset: Any, number: int) -> None:
        own = dataset.get("PerFrameFunctionalGroupsSequence") or []
        shared = dataset.get("SharedFunctionalGroupsSequence") or []
        groups = [*([own[number]] if own else []), *shared]
        self._sources = [
            group.get(name)[0] for group in groups for name in _GROUPS if group.get(name)
        ]
        self._sources += [*groups, dataset]

    def get(self, *names: str | int) -> Any:
        found = (source.get(name) for name in names for source in self._sources)
        return next((value for value in found if value is not None and value != ""), None)

    def number(self, *names: str) -> float:
        value = self.get(*names)
        return 0.0 if value is None else float(next(iter(np.ravel(value)), 0))

    def vector(self, name: str, length: int) -> Floats | None:
        value = self.get(name)
        return np.array(value, dtype=np.float64) if np.size(value) == length else None


def _rescale(tags: _Tags) -> tuple[float, float]:
    return tags.number("RescaleSlope", "DoseGridScaling") or 1.0, tags.number("RescaleIntercept")


def _palette_channels(dataset: Any) -> int:
    red, green, blue = (dataset.get(name, dataset.get(f"Segmented{name}")) for name in _PALETTES)
    return 1 if red == green == blue else 3


def _dimensions(dataset: Any, tags: _Tags, number: int) -> dict[str, Index]:
    """The file's own indices of a frame: an enhanced file's (C.7.6.17), or a camera's (C.8.4.8)."""
    keywords = [
        datadict.keyword_for_tag(item.get("DimensionIndexPointer") or 0) or f"Index{place}"
        for place, item in enumerate(dataset.get("DimensionIndexSequence") or ())
    ]
    own = tags.get("DimensionIndexValues")
    found = list(zip(keywords, np.ravel(() if own is None else own), strict=False))
    if dataset.get("Modality") == "NM":
        for tag in np.ravel(dataset.get("FrameIncrementPointer") or ()).tolist():
            if tag in dataset and number < len(vector := np.ravel(dataset[tag].value or ())):
                found.append((dataset[tag].keyword, vector[number]))
    indices: dict[str, Index] = {}
    for keyword, index in found:
        indices[_axis(keyword)] = (*indices.get(_axis(keyword), ()), float(index))
    return indices


def _axis(keyword: str) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", keyword.removesuffix("Vector"))
    return _AXES.get(keyword, words.lower())


def _tiles(frame: Frame, mosaic: Mosaic) -> Iterator[Frame]:
    rows, columns = (size // mosaic.side for size in frame.shape)
    first, step = np.zeros(3), frame.spacing[0] * np.eye(3)[2]
    if frame.orientation is not None:
        step = frame.spacing[0] * normal(frame.orientation)
        if mosaic.normal is not None and step @ mosaic.normal < 0:
            step = -step
        if frame.position is not None:  # of a slice as large as the mosaic, about the same centre
            down = (frame.shape[0] - rows) / 2 * frame.spacing[1] * frame.orientation[3:]
            along = (frame.shape[1] - columns) / 2 * frame.spacing[2] * frame.orientation[:3]
            first = frame.position + down + along
    for number in range(mosaic.slices):
        place = first + number * step
        yield frame._replace(shape=(rows, columns), position=place, tile=(mosaic, number))


def _unapplied(dataset: Any, tags: _Tags, mosaic: Mosaic | None) -> Iterator[str]:
    """Notes on the structure and the scales that the file has, beyond those that are applied."""
    if not mosaic and {"MOSAIC", "GRID", "VFRAME"} & set(np.ravel(dataset.get("ImageType") or ())):
        yield "each image is a mosaic of slices, left whole since no count of them fits"
    if dataset.get("TotalPixelMatrixRows", 0) > dataset.Rows:
        yield "the frames are the tiles of one large picture, and are not joined"
    for mapping in tags.get("RealWorldValueMappingSequence") or ():
        line = [mapping.get(f"RealWorldValue{part}") or 0 for part in ("Slope", "Intercept")]
        if not np.allclose(line, _rescale(tags), rtol=1e-4):
            yield "the rescale is applied, and not the file's other map to real-world values"
    if "philips" in str(dataset.get("Manufacturer")).lower():
        private = getattr(tags.get(_PHILIPS_FRAME), "value", None)
        sources = [dataset, *(private if isinstance(private, pydicom.Sequence) else ())]
        if any(_PHILIPS_SLOPE in source for source in sources):
            yield "the rescale is applied, as a viewer does, and not Philips' private scale slope"


def _time(tags: _Tags, number: int) -> tuple[float, ...]:
    """Scanners differ in which of these they advance, so each breaks the ties of the one before."""
    stamp = str(tags.get("FrameAcquisitionDateTime", "AcquisitionDateTime") or "")
    day = str(tags.get("AcquisitionDate") or "") or stamp[:8]
    clock = str(tags.get("AcquisitionTime") or "")
    if tags.get("FrameAcquisitionDateTime") or not clock:
        day, clock = stamp[:8] or day, re.split(r"[+-]", stamp[8:])[0]
    return (
        tags.number("TemporalPositionIndex", "TemporalPositionIdentifier"),
        _digits(day),
        _digits(clock),
        tags.number("NominalCardiacTriggerDelayTime", "TriggerTime", "FrameReferenceTime"),
        tags.number("AcquisitionNumber"),
        tags.number("InstanceNumber"),
        number,
    )


def _digits(text: str) -> float:
    """A date or a time of day as a fraction that sorts as it does, however much of it is given."""
    return float("0." + re.sub(r"[^0-9]", "", text))


def _decoded(file: Path, dataset: Any, number: int) -> NDArray[Any]:
    try:
        return pixels.pixel_array(dataset, index=number)
    except RuntimeError as error:  # no decoder is installed, or each that is has failed
        import gdcm  # noqa: F401  (if it is missing, that is the cause)

        raise InputError(
            f"{file} is compressed as {dataset.file_meta.TransferSyntaxUID.name}, and is damaged "
            f"or needs another decoder, such as pylibjpeg's ({' '.join(str(error).split())})"
        ) from error
