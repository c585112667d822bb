"""usage: discover.py FOLDER PART-OF-NAME

Runs the folder's tests that have that in their name. Unlike unittest, it fails if there are none.
"""

import sys
import unittest


def main(folder, part):
    loader = unittest.TestLoader()
    loader.testNamePatterns = [f"*{part}*"]
    tests = loader.discover(folder)
    if tests.countTestCases() == 0:
        sys.exit(f'No test in {folder} has "{part}" in its name')
    sys.exit(not unittest.TextTestRunner(verbosity=2).run(tests).wasSuccessful())


if __name__ == "__main__":
    main(*sys.argv[1:])
