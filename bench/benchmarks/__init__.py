"""The benchmarks of boxtrust. Each section measures something and describes it in Markdown."""
