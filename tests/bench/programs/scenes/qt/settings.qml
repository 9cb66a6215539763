// SPDX-License-Identifier: MIT
// A settings screen: a list that scrolls, controls, and a dial that turns.
import QtQuick 2.15
import QtQuick.Controls 2.15

ApplicationWindow {
    id: window
    property int frame: 0
    width: 800; height: 600; visible: true
    onFrameSwapped: frame++

    header: ToolBar { Label { text: "Settings"; font.pixelSize: 24; padding: 8 } }
    ListView {
        x: 10; y: 10; width: 420; height: 520; clip: true; spacing: 4
        model: 40
        contentY: window.frame * 3
        delegate: Rectangle {
            width: 420; height: 48; radius: 8
            gradient: Gradient {
                GradientStop { position: 0; color: "#f4f6fa" }
                GradientStop { position: 1; color: "#c8d4e8" }
            }
            Text { x: 12; y: 14; text: "Sensor " + index + " reports to the hub" }
            Switch { x: 340; y: 4; checked: index % 3 }
        }
    }
    Column {
        x: 460; y: 20; spacing: 16
        Button { text: "Apply" }
        Slider { value: window.frame % 20 / 20 }
        ProgressBar { value: window.frame % 30 / 30 }
        TextField { text: "Living room" }
        Rectangle {
            width: 200; height: 200; radius: 100; color: "#305080"; opacity: 0.9
            Rectangle {
                anchors.centerIn: parent; width: 12; height: 180; color: "orange"
                antialiasing: true; rotation: window.frame * 7
            }
        }
    }
}
