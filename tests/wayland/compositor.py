"""Sway with no screen and no XWayland, and the viewer's window on it."""

import io
import json
import os
import pwd
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from PIL import Image

from desktop import PATIENCE, Viewer

CONFIG = """
xwayland disable
swaybg_command -
output * resolution 1600x1400
for_window [app_id="quickmarch"] floating enable, border none
"""


def wait_for(find):
    deadline = time.monotonic() + PATIENCE
    while not (found := find()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@contextmanager
def running(*command, **options):
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def ordinary_user():
    """Sway must not run as root. These are the options with which `Popen` gives that up."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


@contextmanager
def start():
    """Gives a new compositor, which has a keyboard."""
    user = ordinary_user()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config").write_text(CONFIG)
        if user:
            os.chown(folder, user["user"], user["group"])
        env = {"PATH": os.environ["PATH"], "XDG_RUNTIME_DIR": name, "LC_ALL": "C.UTF-8"}
        headless = {"WLR_BACKENDS": "headless", "WLR_RENDERER": "pixman"}
        command = "sway", "--config", folder / "config"
        with running(*command, env=env | headless, cwd=folder, **user) as sway:

            def socket(pattern):
                assert sway.poll() is None, "sway did not start"
                return next(folder.glob(pattern), None)

            env["WAYLAND_DISPLAY"] = wait_for(lambda: socket("wayland-?")).name
            env["SWAYSOCK"] = str(wait_for(lambda: socket("sway-ipc.*")))
            compositor = Compositor(env)
            # Without a keyboard that stays, the window would lose the focus after each key.
            with running("wtype", "-s", "3600000", env=env):
                wait_for(lambda: compositor.ask("get_inputs"))
                yield compositor


class Compositor:
    def __init__(self, env):
        self.env = env

    def run(self, *command):
        return subprocess.check_output(command, env=self.env, timeout=PATIENCE)

    def ask(self, what):
        return json.loads(self.run("swaymsg", "--raw", "--type", what))

    def do(self, command):
        self.run("swaymsg", command)

    def windows(self, node=None):
        node = node or self.ask("get_tree")
        children = node["nodes"] + node["floating_nodes"]
        below = [window for child in children for window in self.windows(child)]
        return [node, *below] if "pid" in node else below

    def copy(self, text):
        # It leaves a process behind to serve the text, which must not hold a pipe of ours.
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(["wl-copy", text], env=self.env, check=True, timeout=PATIENCE, **quiet)

    def paste(self):
        return self.run("wl-paste", "--no-newline").decode()


class WaylandWindow(Viewer):
    def __init__(self, command, env, compositor):
        super().__init__(command, env | compositor.env)
        self.compositor = compositor

    def attach(self):
        self.rests()
        self.until(lambda _: [window for window in self.compositor.windows() if window["focused"]])

    @property
    def node(self):
        [window] = self.compositor.windows()
        return window

    def key(self, *keys):
        for key in keys:
            *modifiers, name = key.split("+")
            held = [word for modifier in modifiers for word in ("-M", modifier)]
            freed = [word for modifier in modifiers for word in ("-m", modifier)]
            self.compositor.run("wtype", *held, "-k", name, *freed)

    def picture(self, name="scene"):
        """The pixels that the compositor shows, of one control or of the window with its frame."""
        area = "{x},{y} {width}x{height}".format(**self.node["rect"])
        image = Image.open(io.BytesIO(self.compositor.run("grim", "-t", "ppm", "-g", area, "-")))
        if name:
            image = image.crop(self.now["places"][name])
        return np.asarray(image)
