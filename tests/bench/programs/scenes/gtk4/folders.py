# SPDX-License-Identifier: MIT
"""A GTK 4 window: a list that scrolls, beside some controls."""

import importlib
from typing import Any

importlib.import_module('gi').require_version('Gtk', '4.0')
Gtk = importlib.import_module('gi.repository.Gtk')
GLib = importlib.import_module('gi.repository.GLib')


def make_list() -> Any:
    rows = Gtk.ListBox(show_separators=True)
    for number in range(40):
        row = Gtk.Box(spacing=12, margin_top=6, margin_bottom=6)
        row.append(Gtk.CheckButton(active=number % 2))
        row.append(Gtk.Label(label=f'Folder {number} is shared on the network',
                             hexpand=True, xalign=0))
        row.append(Gtk.Switch(active=number % 3))
        rows.append(row)
    return Gtk.ScrolledWindow(child=rows, hexpand=True)


def main() -> None:
    scroller, progress = make_list(), Gtk.ProgressBar()
    side = Gtk.Box(orientation=Gtk.Orientation.VERTICAL, spacing=16)
    for widget in (Gtk.Button(label='Apply'), Gtk.Entry(text='Documents'),
                   Gtk.Scale.new_with_range(0, 0, 10, 1), progress):
        side.append(widget)
    box = Gtk.Box(spacing=16)
    box.append(scroller)
    box.append(side)

    def tick(*_: object) -> bool:
        position = scroller.get_vadjustment()
        position.set_value(position.get_value() + 3)
        progress.set_fraction(position.get_value() / 100)
        return True

    window = Gtk.Window(child=box, default_width=800, default_height=600)
    window.add_tick_callback(tick)
    window.present()
    GLib.MainLoop().run()


if __name__ == '__main__':
    main()
