"""The parts of `replan`: the progress on the shop floor, and the stages that keep a new plan close to the old."""
