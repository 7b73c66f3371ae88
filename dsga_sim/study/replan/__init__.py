"""The parts of `replan`: the state of the floor, and the stages that keep a new plan close to the old."""
