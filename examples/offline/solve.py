"""Stands in for a solver that alrflow cannot start: python solve.py points.csv results.csv"""

import csv
import sys

with open(sys.argv[1], newline="") as points, open(sys.argv[2], "w", newline="") as results:
    writer = csv.writer(results)
    writer.writerow(["id", "margin"])
    for row in csv.DictReader(points):
        writer.writerow([row["id"], float(row["R"]) - float(row["S"])])
