"""Runs the TypeScript package's own tests, and those of WorkOS's Node SDK, against the shared server."""

import subprocess
import unittest

from server import INSTALLED, dev


class Node(unittest.TestCase):
    def test_all(self):
        files = sorted((INSTALLED / "node/out").glob("*.test.js"))
        command = ["node", "--test", "--test-timeout=300000", "--test-reporter=tap", *files]
        ran = subprocess.run(command, env=dev().variables("unused"), capture_output=True, text=True, check=False)
        self.assertEqual(ran.returncode, 0, ran.stdout + ran.stderr)
        self.assertRegex(ran.stdout, r"# pass \d\d")
