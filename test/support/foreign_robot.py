"""A robot for the paper's scenario, written from docs/reference/ros.md alone. It never slips."""

import json

MOVES = {"N": (-1, 0), "S": (1, 0), "E": (0, 1), "W": (0, -1), "Stay": (0, 0)}
MOVES |= {"NE": (-1, 1), "NW": (-1, -1), "SE": (1, 1), "SW": (1, -1)}
LABELS = {(5, 6): ["P"], (7, 1): ["D1"], (3, 0): ["D2"], (0, 7): ["Base"]}


class ForeignRobot:
    """`tamper` may change a report. While `held`, the robot answers nothing."""

    def __init__(self, node, tamper=lambda report: None):
        from std_msgs.msg import String

        self.cell, self.answers, self.moves, self.tamper = [0, 7], {}, 0, tamper
        self.held = False
        self._publisher, self._string = node.create_publisher(String, "labels", 10), String
        node.create_subscription(String, "action", self._asked, 10)

    def send(self, text):
        self._publisher.publish(self._string(data=text))

    def _asked(self, message):
        request = json.loads(message.data)
        if self.held:
            return
        if request["id"] not in self.answers:
            if request["action"] is not None and request["from"] == self.cell:
                rows, columns = MOVES[request["action"]]
                self.cell, self.moves = (
                    [self.cell[0] + rows, self.cell[1] + columns],
                    self.moves + 1,
                )
            report = {"v": 1, "id": request["id"], "state": self.cell}
            report |= {"labels": LABELS.get(tuple(self.cell), []), "reward": self.cell[0]}
            self.tamper(report)
            self.answers[request["id"]] = json.dumps(report)
        self.send(self.answers[request["id"]])
