"""`python -m eclipse` is the `eclipse-rf` command."""

from eclipse.cli import main

if __name__ == "__main__":
    main()
