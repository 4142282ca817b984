"""Multi-level opportunistic maintenance of a series system (Dinh, Do and Iung 2022)."""
