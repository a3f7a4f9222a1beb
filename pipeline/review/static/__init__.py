"""The page itself: HTML, a style sheet and JavaScript modules, served as they are."""
