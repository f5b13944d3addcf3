"""A Matplotlib figure, as pixels or in a window."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

_SIZE, _DPI = (8, 4), 100  # 800 x 400 pixels: video codecs want multiples of 16


class Canvas:
    def __init__(self, window: bool) -> None:
        self._uses_pyplot = window
        if window:
            from matplotlib import pyplot

            self.figure = pyplot.figure(figsize=_SIZE, dpi=_DPI)
        else:
            self.figure = Figure(figsize=_SIZE, dpi=_DPI)
            FigureCanvasAgg(self.figure)
        self.has_window = self.figure.canvas.required_interactive_framework is not None
        if self.has_window:
            self.figure.show()

    def pixels(self) -> NDArray[np.uint8]:
        canvas = self.figure.canvas
        assert isinstance(canvas, FigureCanvasAgg)
        canvas.draw()  # type: ignore[no-untyped-call]
        return np.array(canvas.buffer_rgba())[..., :3].copy()  # type: ignore[no-untyped-call]

    def show(self, seconds: float) -> None:
        self.figure.canvas.draw_idle()
        self.figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        if self._uses_pyplot:
            from matplotlib import pyplot

            pyplot.close(self.figure)
