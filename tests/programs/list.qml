// SPDX-License-Identifier: MIT
// A list that scrolls for sixty frames.
import QtQuick

Window {
    id: window
    property int frame: 0
    visible: true
    onFrameSwapped: frame = Math.min(frame + 1, 60)

    ListView {
        anchors.fill: parent; spacing: 4; model: 40
        contentY: window.frame * 3
        delegate: Rectangle {
            width: 600; height: 48; radius: 8; color: "#c8d4e8"
            Text { x: 12; y: 14; text: "Sensor " + index + " reports to the hub" }
        }
    }
}
