"""Entry points that load the extension into other tools. Only those tools import them."""
