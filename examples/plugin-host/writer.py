"""Leaves a report in the shared directory."""

with open("/shared/report.txt", "w") as report:
    report.write("42 widgets")
print("wrote report.txt")
