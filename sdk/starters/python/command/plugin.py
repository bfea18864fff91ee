import argparse
import sys

from davit.command import Command


class Plugin(Command):
    def run(self, name: str, arguments: list[str]) -> int:
        parser = argparse.ArgumentParser(f"davit tools {name}")
        parser.add_argument("WORD", help="print the lines of the input that hold this")
        word = parser.parse_args(arguments).WORD.encode()
        code = 1
        for line in sys.stdin.buffer:
            if word in line:
                sys.stdout.buffer.write(line)
                code = 0
        return code
