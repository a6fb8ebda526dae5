"""Video files, which imageio decodes with PyAV."""

from functools import partial
from typing import IO

import numpy as np

from rpca_cli.reading.formats.frames import Frame, stack
from rpca_cli.reading.table import Options, Table

# MP4 and QuickTime, Matroska and WebM, AVI, Ogg, MPEG, Flash and Windows Media.
SIGNS = (
    rb"\0\0\0.ftyp|\x1a\x45\xdf\xa3|RIFF.{4}AVI |OggS\0|\0\0\x01[\xb3\xba]|FLV\x01|\x30\x26\xb2\x75"
)


def read_video(file: IO[bytes], options: Options) -> Table:
    """The frames of the file's first video stream."""
    try:
        from imageio.core import Request
        from imageio.core.request import InitializationError
        from imageio.plugins.pyav import PyAVPlugin
    except ImportError:
        raise ValueError(
            "it is a video, which needs imageio and PyAV: pip install 'certified-rpca[video]'"
        ) from None
    try:
        video = PyAVPlugin(Request(file, "r"))
    except (InitializationError, IndexError):
        raise ValueError("it holds no video that can be decoded. It may be cut short.") from None
    with video:
        count = video.properties().n_images or 0  # which some containers do not state
        frames = (Frame(partial(np.asarray, pixels)) for pixels in video.iter(format="rgb24"))
        return stack(frames, count, options, "video")
