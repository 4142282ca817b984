"""The means that He et al. (2023) print in their Tables 4 to 7."""

# Each family's table, and its mean penalty and mean number of maintenance actions there.
PUBLISHED_MEANS = {
    "A1": (4, 72.3, None),
    "A2": (4, 287.2, None),
    "A3": (4, 118.4, None),
    "A4": (4, 835.4, None),
    "B1": (5, 100.0, 17.2),
    "B2": (5, 100.0, 4.9),
    "B3": (5, 100.0, 3.2),
    "C1": (6, 60.0, 2.6),
    "C2": (6, 106.3, 7.1),
    "C3": (6, 203.8, 13.4),
    "D1": (7, 92.5, 3.9),
    "D2": (7, 102.5, 5.9),
    "D3": (7, 177.5, 9.4),
}
