"""`python -m mpf_actors` is the `mpf` command."""

from mpf_actors.cli import main

if __name__ == "__main__":
    main()
