"""A virtual screen, and the viewer's window on it, worked with xdotool as a person would."""

import json
import os
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from Xlib import X, Xatom, display, protocol

# Only a window that hangs takes this long.
PATIENCE = 120


@contextmanager
def screen():
    """Gives the name of a new display."""
    reading, writing = os.pipe()
    command = f"Xvfb -displayfd {writing} -screen 0 1900x1800x24 -nolisten tcp -noreset"
    with subprocess.Popen(command.split(), pass_fds=[writing], stderr=subprocess.DEVNULL) as server:
        os.close(writing)
        with open(reading) as answer:
            number = answer.readline().strip()
        assert number, "Xvfb did not start"
        try:
            yield f":{number}"
        finally:
            server.terminate()


def differ(first, second):
    """The share of the pixels that are plainly not the same."""
    return (np.abs(first.astype(int) - second).max(axis=2) > 24).mean()


def surface(picture):
    """Where a surface is lit: the background is dark."""
    return picture.max(axis=2) > 72


class Viewer:
    """It tells what it shows and where its controls are through its trace, a line a frame."""

    def __init__(self, command, env):
        self.env = env | {"QUICKMARCH_TRACE": "trace.jsonl"}
        Path("trace.jsonl").write_text("")
        self.process = subprocess.Popen(
            command, env=self.env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        self.frames = []
        self.read = 0

    @property
    def now(self):
        with open("trace.jsonl", "rb") as trace:
            trace.seek(self.read)
            lines = trace.read().split(b"\n")[:-1]
        self.read += sum(len(line) + 1 for line in lines)
        self.frames += map(json.loads, lines)
        return self.frames[-1] if self.frames else {}

    def until(self, holds):
        deadline = time.monotonic() + PATIENCE
        while not ((frame := self.now) and holds(frame)):
            assert self.process.poll() is None, self.process.communicate()[1]
            assert time.monotonic() < deadline, frame
            time.sleep(0.01)
        return frame

    def rests(self, holds=lambda _: True, **shown):
        """Waits until nothing more is to come, and these things are shown."""
        return self.until(
            lambda frame: (
                frame["at_rest"] and shown.items() <= frame["shown"].items() and holds(frame)
            )
        )

    def quit(self):
        """Gives the command's report, once it has ended well and OpenGL has raised no error."""
        self.key("ctrl+q")
        output, errors = self.process.communicate(timeout=PATIENCE)
        assert (self.process.returncode, errors) == (0, "")
        report = json.loads(output)
        assert report["gl_errors"] == 0
        return report

    def close(self):
        self.process.kill()
        self.process.communicate()


class Window(Viewer):
    """The viewer on X11."""

    def __init__(self, command, env):
        super().__init__(command, env)
        self.server = display.Display(env["DISPLAY"])

    def attach(self):
        self.until(lambda frame: "shown" in frame)
        self.id = int(self.do("search", "--sync", "--onlyvisible", "--name", "quickmarch$"))
        self.do("windowfocus", "--sync", self.id)

    def do(self, *arguments):
        command = ["xdotool", *map(str, arguments)]
        return subprocess.check_output(command, env=self.env, text=True, timeout=PATIENCE)

    def point(self, name, across=0.5, down=0.5):
        left, top, right, bottom = self.until(lambda frame: name in frame["places"])["places"][name]
        at = [round(left + across * (right - left)), round(top + down * (bottom - top))]
        self.do("mousemove", "--window", self.id, *at)
        self.until(lambda frame: frame["pointer"] == at)

    def press(self, button=1):
        self.do("mousedown", button)
        self.until(lambda frame: frame["pressed"])

    def release(self, button=1):
        self.do("mouseup", button)
        self.until(lambda frame: not frame["pressed"])

    def click(self, name, *where):
        self.point(name, *where)
        seen = len(self.frames)
        self.do("click", 1)
        self.until(lambda frame: len(self.frames) > seen and not frame["pressed"])

    def choose(self, name, item):
        """A list that opens is first laid out in the wrong place."""
        self.click(name)
        self.rests(lambda frame: item in frame["places"])
        self.click(item)

    def drag(self, name, *stops, button=1):
        self.point(name, *stops[0])
        self.press(button)
        for stop in stops[1:]:
            self.point(name, *stop)
        self.release(button)

    def retype(self, name, text, across=0.5):
        self.click(name, across, 0.3)
        self.until(lambda frame: frame["typing"])
        self.do("key", "ctrl+a", "type", text)

    def key(self, *keys):
        self.do("key", *keys)

    def picture(self, name="scene"):
        """The pixels on the screen, of one control or of the whole window."""
        frame = self.now
        left, top, right, bottom = frame["places"][name] if name else (0, 0, *frame["size"])
        window = self.server.create_resource_object("window", self.id)
        image = window.get_image(left, top, right - left, bottom - top, X.ZPixmap, 0xFFFFFFFF)
        pixels = np.frombuffer(image.data, np.uint8).reshape(bottom - top, right - left, 4)
        return pixels[..., 2::-1]

    def changes(self, before, least=0.01):
        """Waits for a picture at rest that is not the one before."""
        self.rests(lambda _: differ(before, self.picture()) > least)
        return self.picture()

    def drop(self, path):
        """Plays the file manager's part in the XDND protocol."""
        server = self.server
        atom = self.server.intern_atom
        target = server.create_resource_object("window", self.id)
        source = server.screen().root.create_window(0, 0, 1, 1, 0, X.CopyFromParent)
        source.set_selection_owner(atom("XdndSelection"), X.CurrentTime)

        def send(kind, *data):
            words = (32, [source.id, *data, 0, 0, 0, 0][:5])
            message = protocol.event.ClientMessage(
                window=target, client_type=atom(kind), data=words
            )
            target.send_event(message)
            server.flush()

        send("XdndEnter", 5 << 24, atom("text/uri-list"))
        send("XdndPosition", 0, 500 << 16 | 300, X.CurrentTime, atom("XdndActionCopy"))
        self.until(lambda _: server.pending_events())
        while (asked := server.next_event()).type != X.SelectionRequest:
            self.until(lambda _: server.pending_events())
        names = f"{Path(path).resolve().as_uri()}\r\n".encode()
        asked.requestor.change_property(asked.property, asked.target, 8, names)
        fields = {key: getattr(asked, key) for key in ("time", "requestor", "selection", "target")}
        asked.requestor.send_event(
            protocol.event.SelectionNotify(property=asked.property, **fields)
        )
        send("XdndDrop", 0, X.CurrentTime)

    def title(self):
        window = self.server.create_resource_object("window", self.id)
        return window.get_full_text_property(Xatom.WM_NAME)

    def close(self):
        super().close()
        self.server.close()
