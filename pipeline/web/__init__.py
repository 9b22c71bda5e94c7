"""The server that pages talk to. Its script is an export: see publish/exports/page_script."""
