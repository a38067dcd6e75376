"""The folder that a simulation runs in.

A design and its tests open files by relative names, so the folder mirrors the project's with
links. What a run creates there is its own, and leaves the project as it was.
"""

import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from tucker_fpga.dv import inputs
from tucker_fpga.dv.inputs import Inputs


class RunFolder:
    def __init__(self, scratch: Path, home: Path, root: Path) -> None:
        """`scratch` stands for `/`, and `path` for `home`, where the user would have run."""
        self.scratch, self._home, self._root = scratch.resolve(), home, root
        self.path = self._image(home)
        self.path.mkdir(parents=True)
        self._marked: dict[Path, tuple[int, int]] = {}
        top = root if home.is_relative_to(root) else home.parent
        for folder in (home, *home.parents):
            if folder.is_relative_to(top):
                self._link(folder, self._image(folder))

    def provide(self, data: Mapping[str, bytes], names: Iterable[str]) -> Inputs:
        """Add the data files that are not there yet. Gives what the `names` may stand for."""
        for name, content in data.items():
            target = Path(os.path.normpath(self.path / name))
            if target.is_relative_to(self.scratch) and not target.exists():
                self._own(target.parent)
                target.unlink(missing_ok=True)  # a link that leads nowhere
                target.write_bytes(content)
        return inputs.of_files((Path(os.path.normpath(self._home / n)) for n in names), self._root)

    def mark(self) -> None:
        """Every run is to find it as it is now."""
        self._marked = dict(self._entries(self.scratch))

    def restore(self) -> bool:
        """Remove what a run has added. False if it has also changed or removed something."""
        now = dict(self._entries(self.scratch))
        for added in sorted(now.keys() - self._marked.keys(), reverse=True):
            shutil.rmtree(added) if added.is_dir() and not added.is_symlink() else added.unlink()
        return self._marked.items() <= now.items()

    def as_in_project(self, read: Inputs) -> Inputs:
        """The same inputs, by the names that they have outside the mirror."""
        prefix = str(self.scratch)
        found = {}
        for name, digest in read.items():
            if name.startswith(f"{prefix}/"):  # which may hold more than the folder that it mirrors
                name = name.removeprefix(prefix)
                linked = inputs.is_file(name) and Path(name).is_file()
                digest = digest if linked else inputs.fingerprint(name)
            found[inputs.portable(name, self._root)] = digest
        return found

    def _entries(self, folder: Path) -> Iterator[tuple[Path, tuple[int, int]]]:
        """The files that lie in `scratch` itself are the runner's."""
        for entry in list(os.scandir(folder)):
            if entry.is_dir(follow_symlinks=False):
                yield Path(entry), (0, 0)
                yield from self._entries(Path(entry))
            elif folder != self.scratch:
                status = entry.stat(follow_symlinks=False)
                yield Path(entry), (status.st_ctime_ns, status.st_size)

    def _image(self, path: Path) -> Path:
        return self.scratch / path.relative_to("/")

    def _link(self, folder: Path, image: Path) -> None:
        for entry in folder.iterdir():
            if not os.path.lexists(image / entry.name):
                (image / entry.name).symlink_to(entry)

    def _own(self, folder: Path) -> None:
        """Make it a folder of the mirror's, so that nothing is written through a link."""
        if folder != self.scratch:
            self._own(folder.parent)
            original = folder.readlink() if folder.is_symlink() else None
            if original:
                folder.unlink()
            folder.mkdir(exist_ok=True)
            if original and original.is_dir():
                self._link(original, folder)
