"""A user's model or rule, with all that it uses: a digest by which a change is noticed, and a copy to send."""
