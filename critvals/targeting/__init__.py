"""The areas under the targeting curves, AUTOC and the Qini coefficient, and their differences."""
