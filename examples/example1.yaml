# Example 1 of He, Yuan, Ran and Lefebvre, "Optimal Task and Motion Planning for Autonomous Systems
# Using Petri Nets". Places p1 to p9 fill the grid row by row, and robots start at p1 and p8.
#
#   tamp-graph plan examples/example1.yaml "Π2 ∧ π3 ∧ ¬Π1"
map:
  grid: |
    ...
    ...
    ...
regions:
  1: {cells: [[2, 0]]}          # p3
  2: {cells: [[2, 0], [0, 2]]}  # p3 and p7
  3: {cells: [[2, 2]]}          # p9
robots:
  r1: [0, 0]
  r2: [1, 2]
