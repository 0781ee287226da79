"""What `mopso.notebook` is made of: parameters, exhibits, kept results, and running a notebook."""
