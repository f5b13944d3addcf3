"""The three render modes. Matplotlib loads with the first picture."""

from typing import TYPE_CHECKING, Any, Protocol

from masr_gym.common.checks import one_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from masr_gym.common.canvas import Canvas

RENDER_MODES = ["ansi", "rgb_array", "human"]
METADATA: dict[str, Any] = {"render_modes": RENDER_MODES, "render_fps": 10}


class Scene(Protocol):
    """What may be shown of an episode."""

    def as_text(self) -> str:
        """Lines that each end in a newline."""

    def draw(self, figure: "Figure") -> None:
        """The figure still holds the last frame: clear it, or use its axes again."""


def check_render_mode(mode: Any) -> str | None:
    return None if mode is None else one_of("render_mode", mode, RENDER_MODES)


class Renderer:
    """Keeps a figure from frame to frame, for each mode that has needed one."""

    def __init__(self) -> None:
        self._canvases: dict[str, Canvas] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"_canvases": {}}  # a copy opens its own window

    def render(self, mode: str | None, scene: Scene) -> Any:
        """Return text for "ansi" and pixels for "rgb_array". Without a display, "human" prints."""
        mode = check_render_mode(mode)
        if mode is None:
            return None
        if mode == "ansi":
            return scene.as_text()
        if mode not in self._canvases:
            from masr_gym.common.canvas import Canvas

            self._canvases[mode] = Canvas(window=mode == "human")
        canvas = self._canvases[mode]
        if mode == "rgb_array":
            scene.draw(canvas.figure)
            return canvas.pixels()
        if canvas.has_window:
            scene.draw(canvas.figure)
            canvas.show(seconds=1 / METADATA["render_fps"])
        else:
            print(scene.as_text())
        return None

    def close(self) -> None:
        for canvas in self._canvases.values():
            canvas.close()
        self._canvases = {}
