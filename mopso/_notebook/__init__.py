"""What `mopso.notebook` is made of: checking parameters, and showing and exporting exhibits."""
